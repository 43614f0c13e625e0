"""Bursts that use few of the FFT's carriers."""

import numpy as np
import pytest

from mimorx import radio, sim
from mimorx.golden.radios.burst import make_burst, over_the_air


def narrow(small, fft, carriers, streams=2):
    keys = {"fft": fft, "carriers": carriers, "pilots": "none", "symbols": -(-96 // carriers)}
    settings = {f"ofdm.{name}": value for name, value in keys.items()}
    return small.replace(settings | {"link.tx": streams, "channel.carrier_offset_hz": 0})


@pytest.mark.parametrize("model", ["float", "fixed"])
@pytest.mark.parametrize(
    "shape", [(4096, 144), (2048, 72), (2048, 12), (512, 24, 4), (256, 12, 1), (64, 12)]
)
def test_each_is_found_once_and_decoded(small, model, shape):
    design, random = narrow(small, *shape), np.random.default_rng(0)
    sent = [make_burst(design, random) for _ in range(3)]
    spaced = (np.pad(burst.samples, ((0, 0), (400, 400))) for burst in sent)
    recording = np.hstack([over_the_air(design, samples, 30, random) for samples in spaced])
    received = list(radio.receive(design, recording, model))
    np.testing.assert_array_equal([b.bits for b in received], [b.bits for b in sent])


@pytest.mark.parametrize("model", ["float", "fixed"])
def test_white_noise_is_no_burst(small, model):
    noise = np.random.default_rng(0).standard_normal((2, 100_000, 2)) @ [1, 1j]
    assert not list(radio.receive(narrow(small, 256, 12), noise, model))


def test_the_rtl_spaces_its_taps_and_leaves_headroom_as_the_model_does(small):
    options = {"simulator": "icarus", "frames": 1, "ebn0_db": 25}
    result = sim.simulate(narrow(small, 256, 48), block="sync", **options)
    assert (result.frames, result.first_mismatch) == (1, None)
