"""Flexible detectors with a modulation for each stream: the RTL against the bit-true model."""

import dataclasses
import itertools

import numpy as np
import pytest
from amaranth.sim import Simulator

from mimorx import fixedpoint, load_design
from mimorx.tables import qam

MIXES, VECTORS = 15, 2  # mixes of modulations, and vectors of each
FIXED = {"flexible.enabled": False}
TWO_SIBLINGS = {"detector.k": 4, "detector.siblings": 2, "hardware.cycles_per_vector": 2}
SUM_LABELS = [((first ^ second) << 2) | second for first in range(4) for second in range(4)]


def core_of(kind, streams, modulation, settings, shared=1):
    keys = {"link.tx": streams, "link.modulation": modulation, "detector.kind": kind}
    keys |= {"code.block": 40, "schedule.inner": [1], "flexible.enabled": True}
    core = load_design(None, keys | settings).core
    hardware = dataclasses.replace(core.hardware, vectors_per_matrix=shared)
    return dataclasses.replace(core, hardware=hardware)


def observations(core, axis_bits, random, chance_of_erasure):
    """Codes of H, y and N0 for vectors that share a channel, which may be dead or singular."""
    link, f = core.link, core.formats
    h = random.normal(size=(link.rx, link.streams, 2)) @ [1, 1j] / 2**0.5
    if random.random() < 0.2:
        h[:, -1] = h[:, 0]
    h *= (np.array(axis_bits) > 0) & (random.random(link.streams) >= chance_of_erasure)
    n0 = 10 ** random.uniform(-3, 0)
    symbols = [
        random.choice(qam.pam_levels(bits), (VECTORS, 2)) @ [1, 1j] * qam.pam_unit(bits)
        for bits in np.maximum(axis_bits, 1)
    ]
    y = (h @ symbols).T + random.normal(size=(VECTORS, link.rx, 2)) @ [1, 1j] * (n0 / 2) ** 0.5
    values = {"h": np.tile(h, (1, VECTORS, 1, 1)), "y": y[None], "n0": np.full((1, VECTORS), n0)}
    return {name: fixedpoint.narrow.quantize(value, name, f) for name, value in values.items()}


def through(block, items):
    """A pipeline's results, for items offered without a gap. Its timing must be as stated."""
    taken, given, results = [], [], []

    async def bench(context):
        for cycle in range(len(items) * block.interval + block.latency + 2):
            context.set(block.i.valid, len(taken) < len(items))
            if len(taken) < len(items) and context.get(block.i.ready):
                context.set(block.i.payload, items[len(taken)])
                taken.append(cycle)
            else:
                context.set(block.i.payload.as_value(), -1)
            if context.get(block.o.valid):
                given.append(cycle)
                results.append(context.get(block.o.payload))
            await context.tick()

    simulator = Simulator(block)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert taken == [n * block.interval for n in range(len(items))]
    assert given == [cycle + block.latency for cycle in taken]
    return results


CASES = {
    "kbest": ("kbest", 2, "64qam", {"detector.k": 4}, 1),
    "kbest-shared-qr": ("kbest", 3, "16qam", {"detector.k": 4}, 2),
    "kbest-two-siblings": ("kbest", 3, "16qam", TWO_SIBLINGS, 1),
    "kbest-three-siblings": ("kbest", 2, "64qam", {"detector.k": 5, "detector.siblings": 3}, 1),
    "kbest-256qam": ("kbest", 2, "256qam", {"detector.k": 3, "hardware.cycles_per_vector": 6}, 1),
    "kbest-256qam-unfolded": ("kbest", 2, "256qam", FIXED | TWO_SIBLINGS, 1),
    "kbest-256qam-one-child": (
        "kbest",
        1,
        "256qam",
        {"detector.k": 8, "hardware.cycles_per_vector": 64},
        1,
    ),
    "kbest-six-streams": ("kbest", 6, "64qam", {"detector.k": 2}, 1),
    "kbest-qpsk": ("kbest", 2, "qpsk", {"hardware.cycles_per_vector": 1}, 1),
    "lc-kbest": ("lc-kbest", 2, "16qam", {"detector.k": 4}, 1),
    "ssfe": ("ssfe", 2, "16qam", {"detector.children": [4, 3], "hardware.cycles_per_vector": 6}, 1),
    "rescoring": ("rescoring", 2, "64qam", {"detector.k": 3}, 2),
    "rescoring-whole-tree": ("rescoring", 1, "16qam", {"detector.k": 16}, 1),
    "joint": ("joint", 2, "16qam", {}, 1),
    "joint-labelled": ("joint", 2, "qpsk", FIXED | {"precoder.labels": SUM_LABELS}, 1),
    "lmmse": ("lmmse", 2, "64qam", {"hardware.cycles_per_vector": 3}, 2),
    "mmse-ic": ("mmse-ic", 4, "16qam", {}, 1),
    "mmse-ic-256qam": ("mmse-ic", 2, "256qam", {"hardware.cycles_per_vector": 4}, 1),
    "lmmse-five-streams": ("lmmse", 5, "16qam", {"link.rx": 9}, 1),
    "mmse-ic-64qam": ("mmse-ic", 2, "64qam", {"hardware.cycles_per_vector": 5}, 1),
}

SECOND_OF_A_KIND = ("kbest-three-siblings", "rescoring-whole-tree", "joint-labelled", "mmse-ic")
SECOND_OF_A_KIND += ("kbest-256qam-unfolded", "mmse-ic-256qam")
CASES |= {name: pytest.param(CASES[name], marks=pytest.mark.budget) for name in SECOND_OF_A_KIND}
LARGE = ("kbest-256qam-one-child", "kbest-six-streams", "lmmse-five-streams")
CASES |= {name: pytest.param(CASES[name], marks=pytest.mark.soak) for name in LARGE}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_rtl_equals_the_model_for_any_mix(case):
    core, random = core_of(*case), np.random.default_rng(1)
    link, high = core.link, core.formats.prior.high
    mixes = list(itertools.product(range(link.axis_bits + 1), repeat=link.streams))[1:]
    mixes = [mixes[n] for n in np.resize(random.permutation(len(mixes)), MIXES)]
    if not core.flexible:
        mixes = [(link.axis_bits,) * link.streams] * MIXES
    detector = core.detector_kind.hw(core)
    preparation = detector.preparation(core)

    observed, beside, wanted = [], [], []
    for number, mix in enumerate(mixes):
        codes = observations(core, mix, random, 1 if number == 1 else 0.15)
        prior = random.integers(-high, high + 1, (1, VECTORS, link.bits_per_vector))
        prior[0, 0] //= 8
        places = [s * link.bits_per_symbol + b for s, own in enumerate(mix) for b in range(2 * own)]
        model = core.detector_kind.fixedpoint(core, None, mix)
        llrs = model.detect(model.prepare(**codes), prior[..., places])
        modulation = {"axis_bits": mix} if core.flexible else {}
        for v in range(VECTORS):
            fields = {name: array[0, v].tolist() for name, array in codes.items()}
            observed.append(fields | modulation)
            given = {"prior": prior[0, v].tolist()} if core.detector.feedback else {}
            beside.append(given | modulation)
            wanted.append(dict(zip(places, llrs[0, v].tolist(), strict=True)))

    contexts = through(preparation, observed)
    items = [
        {name: context[name] for name, _ in context.shape()} | own
        for context, own in zip(contexts, beside, strict=True)
    ]
    results = through(detector, items)
    got = [{n: result.llr[n] for n in own} for result, own in zip(results, wanted, strict=True)]
    assert got == wanted
    assert not any(got[VECTORS].values()), "the second channel is all zero"
    assert len({llr for own in wanted for llr in own.values()}) > 5
