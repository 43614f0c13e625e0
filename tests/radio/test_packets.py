"""Standard packets through the front end of a real radio, in both models."""

import numpy as np
import pytest
from scipy import signal

from mimorx import load_design, radio
from mimorx.design.design import resolve
from mimorx.design.packets import _packet_core, packet_core
from mimorx.golden.radios.wifi.transmitter import ht_signal, modulate
from mimorx.ofdm.packets.contents import aggregate, with_frame_check
from mimorx.ofdm.packets.scheme import Scheme
from mimorx.tables import wifi

WIFI = load_design("wifi-ht20")
GAP = 300
both_models = pytest.mark.parametrize("model", ["float", "fixed"])


def frame(size, seed=0):
    return with_frame_check(np.random.default_rng(seed).bytes(size - 4))


def on_air(content, scheme, rms=400):
    """At two antennas, with a gap on either side."""
    sent = modulate(content, scheme, 93)
    return np.pad(
        rms * np.array([[1, 0.5j], [-0.4, 1]])[:, : len(sent)] @ sent, ((0, 0), (GAP, GAP))
    )


def received(air, model, noise=4.0, notice=lambda text: None):
    """In a converter's counts, so that `receive` does not scale them."""
    air = air + noise * np.random.default_rng(1).normal(size=(*air.shape, 2)) @ [1, 1j]
    return list(
        radio.receive(WIFI, np.rint(air.view(float)).clip(-2048, 2047).view(complex), model, notice)
    )


def contents(bursts):
    return [mpdu.content for burst in bursts for mpdu in burst.mpdus if mpdu.ok]


@both_models
@pytest.mark.parametrize("doubled", [1, 2])
def test_a_space_time_packet_that_is_cut_short_keeps_whole_pairs(model, doubled):
    scheme = Scheme.of_mcs(8)._replace(stbc=doubled)
    channel = np.random.default_rng(0).normal(size=(2, scheme.senders, 2)) @ [1, 1j]
    first = np.pad(100 * channel @ modulate(frame(400), scheme), ((0, 0), (GAP, 0)))
    second = on_air(frame(60, 1), Scheme.of_mcs(0))[:, GAP:]
    for cut, symbols in ((2000, 16), (2080, 16), (2160, 18), (2240, 18)):
        bursts = received(np.hstack([first[:, :cut], second, np.zeros((2, 4000))]), model)
        assert len(bursts[0].points) == symbols * len(scheme.carriers)
        assert contents(bursts) == [frame(60, 1)]


@both_models
def test_every_rate_and_format_is_received(model):
    schemes = [Scheme(*own) for own in wifi.LEGACY_SCHEMES.values()]
    for mcs in range(16):
        options = {"ldpc": mcs % 3 == 0, "short_prefix": mcs % 2, "stbc": int(mcs in (0, 4, 7))}
        schemes.append(Scheme.of_mcs(mcs)._replace(**options))
    sent = [frame(40 + 7 * number, number) for number in range(len(schemes))]
    bursts = received(np.hstack(list(map(on_air, sent, schemes))), model)
    assert contents(bursts) == sent
    assert [burst.header.scheme for burst in bursts] == schemes


@both_models
@pytest.mark.parametrize("ppm", [-40, 40])
@pytest.mark.parametrize("mcs", [15, pytest.param(0, marks=pytest.mark.soak), 3])
def test_the_carrier_and_the_sampling_clock_may_be_40_ppm_off(model, ppm, mcs):
    air = on_air(frame(4095), Scheme.of_mcs(mcs))
    fine, times = signal.resample(air, 16 * air.shape[1], axis=1), np.arange(air.shape[1] - 9)
    late = [np.interp(16 * times * (1 + ppm * 1e-6), np.arange(len(own)), own) for own in fine]
    [burst] = received(late * np.exp(2j * np.pi * times * ppm * 5800 / wifi.SAMPLE_RATE), model)
    assert burst.ok
    assert burst.carrier_offset_hz == pytest.approx(ppm * 5800, abs=2000)


@both_models
def test_a_packet_40_db_below_full_scale_is_received(model):
    air = on_air(frame(200), Scheme.of_mcs(11), rms=18)
    assert contents(received(air, model, noise=0.5)) == [frame(200)]


@both_models
@pytest.mark.parametrize("gain", [0.1, 10])
def test_the_gain_may_step_in_the_short_training(model, gain):
    air = on_air(frame(200), Scheme.of_mcs(12), rms=200)
    air[:, : GAP + 70] *= gain
    assert contents(received(air, model, noise=2)) == [frame(200)]


@both_models
def test_a_stronger_packet_takes_over(model):
    air, notices = on_air(frame(1000), Scheme.of_mcs(1), rms=40), []
    strong = on_air(frame(100, 1), Scheme.of_mcs(9))
    air[:, 2000 : 2000 + strong.shape[1]] += strong
    bursts = received(air, model, 1, notices.append)
    assert [burst.ok for burst in bursts] == [False, True]
    assert notices == [
        f"the packet at sample {bursts[0].start} is cut short by the preamble of another"
    ]


@both_models
def test_a_packet_of_too_many_streams_is_named_and_skipped(model):
    air, notices = modulate(frame(100), Scheme.of_mcs(16), 93)[:2], []
    air = np.hstack([np.pad(400 * air, ((0, 0), (GAP, 0))), on_air(frame(60), Scheme.of_mcs(8))])
    assert contents(received(air, model, notice=notices.append)) == [frame(60)]
    assert "3 streams" in notices[0]


@pytest.mark.parametrize(("damaged", "good"), [(None, [0, 1, 2]), (70, [0, 2]), (56, [0, 2])])
def test_an_aggregate_is_ok_only_if_no_mpdu_is_damaged_or_hidden(damaged, good):
    """The second delimiter is at byte 56."""
    mpdus = [frame(50, seed) for seed in range(3)]
    content, scheme = bytearray(aggregate(mpdus)), Scheme.of_mcs(3)
    if damaged:
        content[damaged] ^= 0x10
    sent = modulate(
        bytes(content), scheme, 93, ht_signal(scheme, len(content))._replace(aggregation=1)
    )
    [burst] = received(np.pad(400 * sent.repeat(2, axis=0), ((0, 0), (GAP, GAP))), "fixed")
    assert contents([burst]) == [mpdus[number] for number in good]
    assert burst.ok == (damaged is None)


@both_models
def test_noise_a_tone_and_dc_give_no_good_frame(model):
    tone = 900 * np.exp(2j * np.pi * np.arange(20_000) / 16)
    air = np.hstack([np.zeros(100_000), tone, np.full(20_000, 700 - 300j)])
    assert not contents(received(np.array([air, air]), model, noise=200))


@pytest.mark.parametrize("modulation", ["bpsk", "16qam", "64qam"])
def test_a_design_that_is_written_out_in_full_has_the_same_core(modulation):
    terse = load_design("wifi-ht20", {"link.modulation": modulation})
    full = resolve("full", terse.settings())
    assert _packet_core.__wrapped__(full, None) == packet_core(terse)
    assert packet_core(terse).schedule.inner == (6, 4, 5, 5)
    assert packet_core(terse.replace({"schedule.inner": [9]})).schedule.inner == (9,)


@both_models
def test_a_packet_soon_after_a_step_in_the_dc_is_received(model):
    air = np.hstack([np.full((2, 3000), 900 - 400j), on_air(frame(200), Scheme.of_mcs(12), 100)])
    assert contents(received(air, model, noise=2)) == [frame(200)]


@both_models
@pytest.mark.parametrize(("mcs", "stbc"), [(8, 1), (8, 2), (12, 1), (15, 2), (11, 2), (19, 1)])
def test_stbc_with_several_streams_is_received(model, mcs, stbc):
    """No outside vector holds such a packet, so this checks only against our own transmitter."""
    scheme = Scheme.of_mcs(mcs)._replace(stbc=stbc, ldpc=mcs == 11)
    channel = np.random.default_rng(0).normal(size=(scheme.streams, scheme.senders, 2)) @ [1, 1j]
    air = np.pad(300 * channel @ modulate(frame(200), scheme), ((0, 0), (GAP, GAP)))
    [burst] = received(air, model)
    assert contents([burst]) == [frame(200)] and burst.evm_db < -18
    assert burst.header.scheme == scheme
