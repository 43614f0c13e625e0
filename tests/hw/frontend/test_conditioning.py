# amaranth: UnusedElaboratable=no
"""DC removal in its three layers, and random access to what it gives."""

import numpy as np
import pytest
from amaranth import signed
from amaranth.lib.data import ArrayLayout

from mimorx.fixedpoint.frontend import conditioning as fixed
from mimorx.formats import Format, Sign
from mimorx.golden.frontend import conditioning as golden
from mimorx.hw.frontend.conditioning import DcRemover

SAMPLE = Format(1, 11, Sign.SIGNED)
DC = np.array([[300, -70], [-5, 900]])


def noise(*stretches):
    """Codes for stretches of (samples, rms), with DC."""
    rms = np.concatenate([np.full(count, level) for count, level in stretches])
    values = np.random.default_rng(0).normal(size=(len(rms), 2, 2)) * rms[:, None, None] + DC
    return np.rint(values).clip(SAMPLE.low, SAMPLE.high).astype(np.int64)


def as_complex(codes):
    return (codes @ [1, 1j]).T


@pytest.mark.parametrize("block, duty, steps", [(16, 1, True), (32, 0.6, False)])
def test_the_rtl_equals_the_model(run_bench, block, duty, steps):
    codes = noise((50, 400), (70, 20), (40, 3000), (250, 25), (70, 0), (60, 9))
    codes[300:] += [[0, 500], [90, -700]]
    unit, draw = (
        DcRemover(ArrayLayout(ArrayLayout(signed(12), 2), 2), block, steps),
        np.random.default_rng(1),
    )
    got = []

    async def bench(context):
        waiting = codes.tolist()
        while len(got) < len(codes):
            sends = bool(waiting) and draw.random() < duty
            context.set(unit.i.valid, sends)
            context.set(unit.i.payload, waiting.pop(0) if sends else [[77, -77]] * 2)
            if context.get(unit.o.valid):
                got.append([[context.get(axis) for axis in pair] for pair in unit.o.payload])
            await context.tick()

    run_bench(unit, bench)
    np.testing.assert_array_equal(got, fixed.DcRemover(2, SAMPLE, block, steps)(codes))


def test_the_mean_is_learnt_in_silence_and_kept_through_a_signal():
    codes = noise((500, 250), (200, 3), (20_000, 250))
    got = fixed.DcRemover(2, SAMPLE)(codes)
    error = (got - (codes - DC))[700:]
    assert abs(error[:100]).max() <= 2 and np.mean(error**2) < 250**2 * 10**-3.8
    difference = golden.DcRemover(2)(as_complex(codes)) - as_complex(got)
    assert abs(difference).max() < 0.8


def test_zeros_stay_zeros():
    assert not fixed.DcRemover(1, SAMPLE)(np.zeros((99, 1, 2), int)).any()
    assert not golden.DcRemover(1)(np.zeros((1, 99))).any()


def test_any_stretch_reads_as_the_whole_recording_does():
    codes = noise((100, 5), (270_000, 200))
    padded = np.pad(codes, ((50, 50), (0, 0), (0, 0)))
    whole = np.pad(fixed.DcRemover(2, SAMPLE)(codes), ((50, 50), (0, 0), (0, 0)))
    floats = np.pad(golden.DcRemover(2)(as_complex(codes)), ((0, 0), (50, 50)))

    def read(start, stop):
        return padded[start + 50 : stop + 50]

    read_codes = fixed.without_dc(read, len(codes), 2, SAMPLE, history=0)
    read_floats = golden.without_dc(lambda *span: as_complex(read(*span)), len(codes), 2, history=0)
    for start, stop in (-50, -3), (-9, 140_000), (269_000, 270_150), (65_530, 65_540), (7, 7):
        np.testing.assert_array_equal(read_codes(start, stop), whole[start + 50 : stop + 50])
        np.testing.assert_array_equal(read_floats(start, stop), floats[:, start + 50 : stop + 50])
