# amaranth: UnusedElaboratable=no
"""Convolutional fields, from the detector's LLRs to their bits, against the bit-true model."""

from collections import deque
from typing import NamedTuple

import numpy as np
import pytest

from mimorx.design import load_design
from mimorx.design.packets import packet_core
from mimorx.fixedpoint.codes.convolutional import decode
from mimorx.hw.radios.wifi.convolutional import ConvolutionalField
from mimorx.ofdm.packets.scheme import SIGNAL, Scheme
from mimorx.tables import ldpc, qam, wifi

LEGACY = [Scheme(*own) for own in wifi.LEGACY_SCHEMES.values()]


class Field(NamedTuple):
    scheme: Scheme
    length: int
    symbols: int
    is_signal: bool = False

    @property
    def keys(self):
        s = self.scheme
        modulation = {"streams": s.streams, "axis_bits": max(1, s.bits // 2), "is_ht": s.is_ht}
        code = {"is_bpsk": s.bits == 1, "rate": ldpc.RATES.index(s.rate)}
        return modulation | code | {"is_signal": self.is_signal, "length": self.length}

    def bits(self, llr, format):
        """`llr` is (symbols, carriers, the core's streams, 6)."""
        s, coded = self.scheme, np.empty((self.symbols, self.scheme.coded_bits), int)
        coded[:, s.placement[..., qam.wifi_labels(s.bits)]] = -llr[:, :, : s.streams, : s.bits]
        announced = self.length if self.is_signal else 22 + 8 * self.length
        steps = min(announced, self.symbols * s.data_bits)
        return decode(coded.ravel(), s.rate, steps, format).tolist()


def whole(scheme, length):
    return Field(scheme, length, scheme.symbols(length))


def run(run_bench, streams, fields, interval=2, seed=0):
    """LLRs of pure noise, in which every choice matters. Returns each field's cycles of latency,
    and the cycles in which symbols were freed."""
    core, random = packet_core(load_design("wifi-ht20"), streams), np.random.default_rng(seed)
    block, format = ConvolutionalField(core), core.formats.llr
    shapes = [(f.symbols, len(f.scheme.carriers), streams, 6) for f in fields]
    llrs = [random.integers(-format.high, format.high + 1, shape) for shape in shapes]
    wanted = [field.bits(llr, format) for field, llr in zip(fields, llrs, strict=True)]
    got, ends, freed, fed, announced = [[]], [], [], [], []
    symbols = deque(
        (number, symbol, k == len(llr) - 1)
        for number, llr in enumerate(llrs)
        for k, symbol in enumerate(llr)
    )
    total = len(symbols)

    async def bench(context):
        beats = deque()
        for cycle in range(sum(800 + 600 * f.symbols for f in fields)):
            has_credit = total - len(symbols) - len(freed) < block.buffers
            if symbols and not beats and has_credit and symbols[0][0] < len(announced):
                _, symbol, is_last = symbols.popleft()
                for k, vector in enumerate(symbol, 1):
                    beat = {"llr": vector.ravel().tolist(), "last": is_last and k == len(symbol)}
                    beats += [beat] + [None] * (interval - 1)
            beat = beats.popleft() if beats else None
            context.set(block.llr.valid, beat is not None)
            context.set(block.llr.payload, beat or {"last": 1})
            fed.extend([cycle] * bool(beat and beat["last"]))
            context.set(block.field.valid, is_offered := len(announced) < len(fields))
            if is_offered:
                context.set(block.field.payload, fields[len(announced)].keys)
                announced.extend([cycle] * context.get(block.field.ready))
            freed.extend([cycle] * context.get(block.freed))
            if context.get(block.o.valid):
                out = context.get(block.o.payload)
                got[-1] += [(out.data >> k) & 1 for k in range(out.count)]
                got.extend([[]] * out.last)
                ends.extend([cycle] * out.last)
            if len(ends) == len(fields) and len(freed) == total:
                break
            await context.tick()

    run_bench(block, bench)
    assert got == [*wanted, []]
    assert len(freed) == total
    return np.subtract(ends, fed), freed


def test_fields_of_every_sort_follow_each_other(run_bench):
    fields = [
        Field(SIGNAL, 24, 1, is_signal=True),
        Field(SIGNAL, 48, 2, is_signal=True),
        Field(Scheme.of_mcs(15), 500, 1),  # cut
        Field(Scheme.of_mcs(4), 1, 2),  # a symbol of padding
        whole(LEGACY[6], 3),
    ]
    latencies, _ = run(run_bench, 2, fields)
    assert max(latencies[:2]) <= 90


@pytest.mark.soak
def test_mcs_15_keeps_up_with_the_short_guard_interval(run_bench):
    _, freed = run(run_bench, 2, [whole(Scheme.of_mcs(15), 380)], interval=3)
    assert len(freed) == 6 and max(np.diff(freed)) <= 262


@pytest.mark.soak
@pytest.mark.parametrize("streams", [1, 2, 3, 4])
def test_every_scheme_of_a_core(run_bench, streams):
    schemes = [Scheme.of_mcs(mcs) for mcs in range(8 * streams - 8, 8 * streams)]
    schemes += LEGACY if streams == 1 else [Scheme.of_mcs(8 * streams - 9)]
    random = np.random.default_rng(streams)
    fields = [Field(s, int(random.integers(1, s.data_bits // 3)), 2) for s in schemes]
    run(run_bench, streams, fields, seed=streams)
