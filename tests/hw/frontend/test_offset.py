# amaranth: UnusedElaboratable=no
"""Measuring the carrier offset and taking it off, each against the equation in its docstring."""

import numpy as np
import pytest

from mimorx import load_design
from mimorx.hw.frontend.derotator import Derotator
from mimorx.hw.frontend.offset import OffsetEstimator
from mimorx.hw.interfaces import layouts
from mimorx.ofdm.front_end import Plan, arctangents


@pytest.fixture(scope="module")
def design(checkout):
    return load_design(checkout / "examples" / "small-burst.toml", {"ofdm.symbols": 1})


def codes(values):
    return np.rint(np.stack([values.real, values.imag], axis=-1)).astype(int).tolist()


def test_the_angle_between_prefix_and_original_comes_on_time_in_each_quadrant(run_bench, design):
    f, pairs, random = design.formats, 5, np.random.default_rng(0)
    unit = OffsetEstimator(layouts.samples(design)["sample"], pairs, f.angle, arctangents(f))

    async def bench(context):
        for angle in (0.1, 0.7, -0.95, -0.3):
            for cycle in range(-2, pairs + unit.latency - 1):
                prefix = 1500 * np.exp(2j * np.pi * random.random(design.link.rx))
                counts = 0 <= cycle < pairs
                context.set(unit.prefix, codes(prefix))
                context.set(unit.original, codes(prefix * np.exp(1j * np.pi * angle * counts)))
                context.set(unit.clear, cycle == -2)
                context.set(unit.accumulate, cycle < pairs)
                context.set(unit.measure, cycle == pairs - 1)
                await context.tick()
                assert context.get(unit.o.valid) == (cycle == pairs + unit.latency - 2)
            assert context.get(unit.o.payload) * f.angle.lsb == pytest.approx(angle, abs=5e-4)

    run_bench(unit, bench)


def test_a_burst_is_corrected_by_the_angle_of_its_first_data_symbol(run_bench, design):
    burst, f, angle, slots = design.burst, design.formats, -0.4, 4
    symbols, points = len(burst.windows), burst.fft * design.link.rx
    plan, random = Plan.of(design), np.random.default_rng(0)
    unit = Derotator(design, plan, slots)
    stored = 1000 * np.exp(2j * np.pi * random.random((slots, burst.fft, design.link.rx)))
    starts, got = [], {}

    async def bench(context):
        store = unit.store
        context.set(unit.allowed, 1)
        for cycle in range(symbols * (points + unit.latency)):
            context.set(store.stored, cycle < symbols)
            starts.extend([cycle] * context.get(unit.started))
            if context.get(unit.o.valid):
                got[cycle] = complex(*context.get(unit.o.p.spectrum))
            sample = stored[context.get(store.slot), context.get(store.index)]
            has_angle = context.get(store.header_slot) == symbols - 1
            await context.tick()
            context.set(store.sample, codes(sample))
            context.set(store.header.angle, f.angle.code(angle) * has_angle)

    run_bench(unit, bench)
    assert list(got) == [start + unit.latency + n for start in starts for n in range(points)]
    n = (np.arange(burst.fft) + design.air.advance) % burst.fft
    ages = burst.windows[:, None, None] - burst.windows[0] - plan.cfo_origin + n
    windows = stored[:symbols, n].swapaxes(1, 2) * f.sample.lsb / 2**plan.headroom
    wanted = windows * np.exp(-1j * np.pi * angle * ages / burst.fft)
    assert np.array(list(got.values())) * f.spectrum.lsb == pytest.approx(wanted.ravel(), abs=3e-3)
