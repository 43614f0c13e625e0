"""Tapped delay lines, the line of sight, correlations as numbers, and a power for each stream."""

import json

import numpy as np
import pytest

from mimorx import InputError, Notice, design_text, golden, load_design
from mimorx.golden import multipath
from mimorx.tables import channels

BURST = {"ofdm.fft": 64, "ofdm.sample_rate": 20e6, "estimator.kind": "perfect"}
SENDERS = [[1, "0.3+0.4j"], ["0.3-0.4j", 1]]


def matrices(keys, frames=400):
    h = golden.make_frames(load_design("tiny", keys), 0, frames).h
    return h.reshape(-1, *h.shape[2:])


def test_the_tdl_tables_are_those_of_ts_38_901(outside):
    tables = json.loads((outside / "standards" / "nr_delay_profiles.json").read_text())["tr38901"]
    theirs = {name.lower(): tuple(map(tuple, own.values())) for name, own in tables.items()}
    assert theirs == channels.TDL


@pytest.mark.parametrize("kind", channels.TDL)
def test_a_tdl_has_the_delay_spread_that_was_asked_for(kind):
    design = load_design("tiny", BURST | {"channel.kind": kind, "channel.delay_spread_ns": 70})
    delays, powers = multipath.profile(design)
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) / 20e6 == pytest.approx(70e-9, 1e-3)


def test_own_taps_give_the_carriers_their_correlation():
    keys = BURST | {"channel.delays_ns": [0, 400], "channel.powers_db": [0, -3], "ofdm.symbols": 1}
    h = golden.make_frames(load_design("tiny", keys), 0, 1500).h
    turn = np.exp(-2j * np.pi * 4 * 400e-9 * 20e6 / 64)  # over four carriers
    assert np.mean(h[:, 4] * h[:, 0].conj()) == pytest.approx((2 + turn) / 3, abs=0.04)


@pytest.mark.parametrize("where", [{}, BURST | {"channel.kind": "tdl-c"}])
def test_the_rician_factor_and_the_streams_powers(where):
    h = matrices(where | {"channel.rician_k_db": 6, "channel.stream_powers_db": [0, -6]})
    powers = np.mean(abs(h) ** 2, axis=(0, 1))
    assert powers == pytest.approx([1.6, 0.4], rel=0.05)
    assert abs(h.mean(axis=(0, 1))) ** 2 / h.var(axis=(0, 1)) == pytest.approx([4, 4], rel=0.1)


@pytest.mark.parametrize("where", [{}, BURST | {"channel.kind": "tdl-b"}])
def test_correlations_as_numbers(where):
    keys = {"link.rx": 3, "channel.correlation_tx": SENDERS, "channel.correlation_rx": 0.6}
    entries = matrices(where | keys, 1500).reshape(-1, 6)
    receivers = [[1, 0.6, 0.36], [0.6, 1, 0.6], [0.36, 0.6, 1]]
    wanted = np.kron(receivers, [[1, 0.3 + 0.4j], [0.3 - 0.4j, 1]])
    assert entries.T @ entries.conj() / len(entries) == pytest.approx(wanted, abs=0.08)


def test_a_flexible_cores_smaller_frame_takes_the_first_powers():
    keys = {"flexible.vectors": 40, "channel.kind": "awgn", "channel.stream_powers_db": [3, 0]}
    frame = load_design("tiny", keys).for_frame({"link.streams": 1})
    assert abs(golden.make_frames(frame, 0, 1).h) == pytest.approx(1)


def test_a_printed_channel_loads_as_itself(tmp_path):
    keys = {"channel.delays_ns": [0, 50], "channel.correlation_tx": SENDERS}
    design = load_design("tiny", BURST | keys | {"channel.stream_powers_db": [1, 2]})
    (tmp_path / "copy.toml").write_text(design_text(design), encoding="utf-8")
    assert load_design(tmp_path / "copy.toml") == design


def test_paths_beyond_the_prefix_draw_a_notice():
    with pytest.warns(Notice, match="50% of the channel's power comes after .* 800 ns"):
        load_design("tiny", BURST | {"channel.delays_ns": [0, 900]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel.kind": "tdl-a"}, "it acts on a burst"),
        (BURST | {"channel.delays_ns": [0, 5e-7]}, "nanoseconds, not seconds"),
        (BURST | {"channel.delays_ns": [0, -5]}, r"delays_ns\[1\] = -5"),
        (BURST | {"channel.kind": "taps", "channel.delays_ns": []}, "at least one path"),
        (BURST | {"channel.delays_ns": [0, 5], "channel.powers_db": [0]}, "each of the 2"),
        ({"channel.stream_powers_db": [0, 1, 2]}, "each of 2 streams"),
        ({"channel.stream_powers_db": [0, 1], "precoder.kind": "svd"}, "chooses the powers"),
        ({"channel.correlation_rx": 1.5}, "from 0 to 1"),
        ({"channel.correlation_rx": []}, "or rows"),
        ({"channel.correlation_rx": [[1, 0]]}, "square"),
        ({"channel.correlation_rx": [[2, 0], [0, 1]]}, "diagonal"),
        ({"channel.correlation_rx": [[1, "0.5j"], ["0.5j", 1]]}, r"\[0\]\[1\] .* conjugate"),
        ({"channel.correlation_rx": [[1, 2], [2, 1]]}, "eigenvalue -1"),
        ({"channel.correlation_rx": SENDERS, "link.rx": 3}, "3 rows of 3"),
        ({"channel.correlation_rx": 0.5, "channel.correlation": "lte-high"}, "named one"),
        ({"channel.kind": "awgn", "channel.rician_k_db": 3}, "unknown key"),
        ({"link.rx": 16, "channel.correlation": "lte-high"}, "up to 8 antennas"),
    ],
)
def test_a_bad_channel_is_refused_by_cause(keys, message):
    with pytest.raises(InputError, match=message):
        load_design("tiny", keys)
