# amaranth: UnusedElaboratable=no
"""STBC with several streams, and the matrices that a packet's vectors share, in RTL."""

import numpy as np
import pytest

from mimorx import load_design
from mimorx.design.packets import packet_core
from mimorx.fixedpoint.radios.wifi.separator import separated
from mimorx.frames.packets import Carriers
from mimorx.hw.detectors.qrd import SortedQr
from mimorx.hw.radios.wifi.front_end.separator import Separator

CARRIERS = 52


def core_of(**keys):
    keys = {f"hardware.{name}": value for name, value in keys.items()}
    return packet_core(load_design("wifi-ht20", keys))


def test_a_separator_equals_the_model_on_codes_up_to_full_scale(run_bench):
    core, random = core_of(stbc_streams=2, cycles_per_vector=2), np.random.default_rng(0)
    f, symbols = core.formats, 4
    sizes = np.resize([1, 4, 4, 8], CARRIERS)[:, None, None, None]
    h = random.integers(f.h.low, f.h.high + 1, (CARRIERS, 2, 3, 2)) // sizes
    h[0] = f.h.low
    y = random.integers(f.y.low, f.y.high + 1, (symbols, CARRIERS, 2, 2)) // sizes[..., 0]
    sent = Carriers(np.array([h] * symbols), y, np.full((symbols, CARRIERS), 50))
    wanted, block, found = separated(core, sent, 1), Separator(core, 255), []

    async def bench(context):
        places = list(np.ndindex(symbols, CARRIERS))
        for cycle in range(2000):
            if is_valid := cycle < len(places):
                own = [array[places[cycle]] for array in sent]
                own[0] = np.pad(own[0], [(0, 0), (0, 1), (0, 0)])
                fields = dict(zip(sent._fields, (array.tolist() for array in own), strict=True))
                context.set(block.i.p, fields | {"doubled": 1, "last": cycle == len(places) - 1})
            context.set(block.i.valid, is_valid)
            if context.get(block.o.valid):
                found.append(context.get(block.o.p).as_bits())
                if len(found) == len(places):
                    return
            await context.tick()

    run_bench(block, bench)
    layout, last = block.o.p.shape(), len(wanted.y) - 1
    assert found == [
        layout.const({"h": h.tolist(), "y": y.tolist(), "n0": n0, "last": n == last}).as_bits()
        for n, (h, y, n0) in enumerate(zip(*wanted[:2], wanted.n0.tolist(), strict=True))
    ]


@pytest.mark.parametrize("cycles_per_matrix", [4, 9])
def test_a_kept_matrix_gives_the_same_bits_and_takes_only_a_vectors_time(
    run_bench, cycles_per_matrix
):
    core, random = core_of(cycles_per_matrix=cycles_per_matrix), np.random.default_rng(1)
    matrices, numbers = random.integers(-300, 300, (3, 2, 2, 2)).tolist(), [0, 1, 2, 1, 0, 2, 2]
    vectors = [
        {"h": matrices[n], "y": y, "n0": 40 + n, "axis_bits": [3, 3]}
        for n, y in zip(numbers, random.integers(-500, 500, (7, 2, 2)).tolist(), strict=True)
    ]

    def run(block, payloads):
        results, taken = [], []

        async def bench(context):
            for cycle in range(len(payloads) * cycles_per_matrix + block.latency + 1):
                if is_valid := len(taken) < len(payloads):
                    context.set(block.i.p, payloads[len(taken)])
                context.set(block.i.valid, is_valid)
                if is_valid and context.get(block.i.ready):
                    taken.append(cycle)
                if context.get(block.o.valid):
                    results.append(context.get(block.o.p).as_bits())
                await context.tick()

        run_bench(block, bench)
        return results, np.diff(taken).tolist()

    # Only the new ones' N0 is read.
    named = [
        own | {"kept": {"number": n, "is_new": place < 3}} | ({} if place < 3 else {"n0": 999})
        for place, (own, n) in enumerate(zip(vectors, numbers, strict=True))
    ]
    results, gaps = run(SortedQr(core, matrices=3), named)
    assert len(set(results)) == len(vectors) and results == run(SortedQr(core), vectors)[0]
    assert gaps == [cycles_per_matrix] * 3 + [4] * 3
