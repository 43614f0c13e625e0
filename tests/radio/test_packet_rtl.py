"""The packet radio's RTL, from samples to verdicts. The small cases share one build."""

import dataclasses
import math
import re
import subprocess

import numpy as np
import pytest

from mimorx import load_design, radio, sim
from mimorx.design.packets import packet_radio
from mimorx.export import write_verilog
from mimorx.golden.radios.wifi.transmitter import ht_signal, modulate
from mimorx.ofdm.packets.contents import aggregate, with_frame_check
from mimorx.ofdm.packets.scheme import Scheme
from mimorx.ofdm.packets.signals import Skip
from mimorx.sim import builds, simulators
from mimorx.sim.packets import mismatches, run_radio
from mimorx.tables import wifi

soak = pytest.mark.soak
WIFI = load_design("wifi-ht20")
SMALL_KEYS = {"link.tx": 1, "detector.kind": "lmmse"}
SMALL = load_design("wifi-ht20", SMALL_KEYS)
MIXING = np.array([[1, 0.5j], [-0.4, 0.9j]])
CONTENT = with_frame_check(bytes(range(96)))
LONG = with_frame_check(bytes(range(250)) * 6)
MCS = {
    12: {"link.modulation": "16qam", "code.rate": "3/4", "code.block": 1458},
    15: {"link.modulation": "64qam", "code.rate": "5/6", "code.block": 1620},
}


@pytest.fixture(autouse=True)
def unoptimised_unless_long(request, monkeypatch):
    """The compiler would take longer to optimise the small core than its few packets take."""
    if not any(map(request.node.get_closest_marker, ("budget", "soak"))):
        monkeypatch.setattr(builds, "_LARGE_VERILOG", math.inf)


def packet(mcs, content=CONTENT, level=200, signal=None, **changes):
    """At two antennas, in codes. `signal` changes what HT-SIG says."""
    scheme = Scheme.of_mcs(mcs)._replace(**changes)
    told = ht_signal(scheme, len(content))._replace(**signal) if signal else None
    samples = modulate(content, scheme, signal=told)
    return level * MIXING[:, : len(samples)] @ samples


def on_air(*pieces, noise=2.0):
    """Codes (samples, 2, 2) of these pieces, 2 µs apart."""
    air = np.hstack([np.zeros((2, 300)), *(np.pad(own, ((0, 0), (0, 40))) for own in pieces)]).T
    axes = np.stack([air.real, air.imag], axis=-1)
    noisy = axes + np.random.default_rng(0).normal(0, noise, axes.shape)
    return np.clip(np.rint(noisy), -2048, 2047).astype(int)


def checked(codes, design=WIFI, **options):
    run = run_radio(design, codes, **options)
    assert (list(mismatches(run)), run.counters["overruns"]) == ([], 0)
    return run


def good_mpdus(run):
    return [mpdu.content for output in run.outputs for mpdu in output.mpdus if mpdu.ok]


@pytest.mark.parametrize("keys", [SMALL_KEYS, pytest.param({}, marks=pytest.mark.budget)])
def test_packets_of_any_format_equal_the_model(cli, keys):
    options = "--block=radio --mixed --frames=5 --ebn0=30 --set=ofdm.packet_bytes=120 --json"
    settings = [f"--set={name}={value}" for name, value in keys.items()]
    result = cli("sim", "wifi-ht20", *options.split(), *settings).json
    assert (result["packets"], result["frame_errors"], result["overruns"]) == (5, 0, 0)
    assert result["pace"] == 3.75 and result["worst_latency_us"] > 0
    assert result["ldpc_words"] and result["good_mpdus"] >= 5


def test_receive_gives_the_rtls_headers_and_verdicts():
    pair = aggregate([CONTENT[:-1], CONTENT])
    codes = on_air(
        packet(5, pair, signal={"aggregation": 1}, ldpc=True),
        packet(7, signal={"wide": 1}),
        packet(4, is_ht=False),
    )
    notices, air = [], (codes @ [1, 1j]).T[:1]
    rtl = list(radio.receive(SMALL, air, "rtl", notices.append))
    assert [[mpdu.ok for mpdu in own.mpdus] for own in rtl] == [[False, True], [], [True]]
    assert "40 MHz" in notices[-1]
    for ours, fixed in zip(rtl, radio.receive(SMALL, air, "fixed"), strict=True):
        assert (ours.start, ours.header, ours.mpdus) == (fixed.start, fixed.header, fixed.mpdus)
        assert ours.carrier_offset_hz == pytest.approx(fixed.carrier_offset_hz, abs=20)


def test_the_comparison_names_a_wrong_byte_verdict_or_counter():
    run = checked(on_air(packet(7))[:, :1], SMALL, hold=(0, 1500))
    assert good_mpdus(run) == [CONTENT] and run.trace.output_cycles[0] == 1500 * 3.75
    for part, name, row, message in [
        ("output", "data", 8, "length is 101"),
        ("output", "data", 20, "byte 4, .* data is 5"),
        ("output", "ok", -1, "ok is 0"),
        ("state", "packets", -1, "packets is 0"),
        ("state", "is_idle", -1, "hangs"),
    ]:
        fields = {own: values.copy() for own, values in getattr(run.trace, part).items()}
        fields[name][row] ^= 1
        wrong = dataclasses.replace(run, trace=dataclasses.replace(run.trace, **{part: fields}))
        assert re.search(message, next(mismatches(wrong)))


def test_the_export_describes_its_tops_and_its_header(tmp_path):
    written = write_verilog(SMALL, tmp_path, "radio")
    assert packet_radio(load_design(written.design_file)) == packet_radio(SMALL)
    tops = [
        re.search(r"module \w+_a\w\w\((.*?)\);", f.read_text(), re.S) for f in written.files[1:]
    ]
    ports = [set(re.findall(r"\w+", top[1])) for top in tops]
    shown = re.findall(r"```verilog(.*?)```", written.datasheet.read_text("utf-8"), re.S)
    assert [set(re.findall(r"\.(\w+)\(", own)) for own in shown] == ports
    assert {"sample_clk", "m_axis_tdata", "s_axil_rdata"} <= ports[1]
    lines = (tmp_path / "vectors" / "expected.hex").read_text().split()
    last = max(number for number, line in enumerate(lines[:-1]) if line[0] == "1") + 1
    (tmp_path / "main.c").write_text(f"""
        #include "mimorx_radio.h"
        union {{ uint8_t bytes[16]; mimorx_radio_header_t h; }} u =
            {{{{ {", ".join(f"0x{line[-2:]}" for line in lines[last : last + 16])} }}}};
        int main(void) {{
            return u.h.rate != 1 || u.h.length != 48 || u.h.flags != (MIMORX_RADIO_FLAG_IS_HT
                | MIMORX_RADIO_FLAG_LDPC | MIMORX_RADIO_FLAG_IS_AGGREGATE);
        }}""")
    assert shell(tmp_path, "g++ -xc -std=c99 -Wall -Werror main.c && ./a.out").returncode == 0


def shell(folder, command):
    path = {"PATH": simulators.search_path("verilator")}
    return subprocess.run(command, shell=True, cwd=folder, env=path, capture_output=True, text=True)


@soak
@pytest.mark.parametrize("target", ["lint icarus", "verilator"])
def test_the_export_passes_its_testbench(tmp_path, target):
    write_verilog(WIFI, tmp_path, "radio")
    done = shell(tmp_path, f"make {target}")
    assert "PASS: 3 frames" in done.stdout, done.stdout[-2000:] + done.stderr[-2000:]


def nuisances():
    random, time = np.random.default_rng(1), np.arange(20_000)
    noise = random.normal(size=(2, len(time), 2)) @ [1, 1j]
    failed_legacy, failed_ht = packet(3), packet(11)
    failed_legacy[:, 320:400], failed_ht[:, 480:560] = 100 * noise[:, :80], 100 * noise[:, :80]
    return {
        "noise": 300 * noise,
        "a tone": 1000 * np.exp(2j * np.pi * time / 16) * np.ones((2, 1)),
        "clipped noise": 1e5 * noise,
        "a clipped packet": packet(15, level=1e5),
        "preambles alone": np.tile(packet(0)[:, :320], 30),
        "a failed L-SIG": failed_legacy,
        "a failed HT-SIG": failed_ht,
    }


@soak
@pytest.mark.parametrize("name", nuisances())
def test_bad_input_gives_no_good_frame_and_the_search_goes_on(name):
    run = checked(on_air(nuisances()[name], np.zeros((2, 2000)), packet(9, LONG)))
    assert good_mpdus(run) == [LONG]
    assert run.counters["bad_signals"] or "SIG" not in name


@soak
def test_dc_gives_no_frame_and_hides_none():
    run = checked(on_air(np.zeros((2, 20_000)), packet(9)) + np.array([900, -400]))
    assert good_mpdus(run) == [CONTENT] and run.counters["packets"] == 1


@soak
@pytest.mark.parametrize("mcs", [0, 12])
@pytest.mark.parametrize("ldpc", [False, True])
def test_a_packet_that_stops_or_is_drowned_costs_that_packet_alone(mcs, ldpc):
    stopped, drowned = packet(mcs, LONG, ldpc=ldpc)[:, :1300], packet(mcs, LONG, 20, ldpc=ldpc)
    strong = packet(11, level=400, ldpc=not ldpc)
    drowned[:, 1000 : 1000 + strong.shape[1]] += strong
    run = checked(on_air(stopped, packet(15, ldpc=True), drowned, packet(5), stopped))
    assert good_mpdus(run) == [CONTENT] * 3
    assert (run.counters["packets"], run.counters["cut"]) == (6, 2)


@soak
def test_a_packet_that_the_core_cannot_decode_is_named_and_skipped():
    signals = {
        Skip.WIDE: {"wide": 1},
        Skip.MCS: {"mcs": 40},
        Skip.EXTENSION_STREAMS: {"extension_streams": 1},
        Skip.STREAMS: {"mcs": 16},
        Skip.STBC: {"stbc": 1},
    }
    vht = packet(0)
    bins = np.fft.fft(vht[:, 416:480])
    bins[:, wifi.LEGACY_DATA] *= -1j  # of its two symbols after L-SIG, only the second is turned
    vht[:, 400:480] = np.fft.ifft(bins)[:, np.arange(-16, 64)]
    skipped = [packet(9, signal=own) for own in signals.values()]
    run = checked(on_air(*skipped, vht, packet(0, signal={"length": 0}), packet(9)))
    assert [own.header["skip"] for own in run.outputs] == [*signals, Skip.VHT, 0, 0]
    assert good_mpdus(run) == [CONTENT]


@pytest.mark.budget
def test_a_core_with_a_separator_takes_stbc_on_two_streams_among_other_packets():
    """No outside vector holds such a packet. The QR is slower than the detector here too."""
    design = WIFI.replace({"hardware.stbc_streams": 2, "hardware.cycles_per_matrix": 12})
    channel = np.random.default_rng(0).normal(size=(2, 4, 2)) @ [150, 150j]
    schemes = [
        Scheme.of_mcs(mcs)._replace(stbc=stbc, ldpc=ldpc, short_prefix=ldpc)
        for mcs, stbc, ldpc in [(8, 2, 0), (12, 1, 1), (3, 1, 0), (15, 2, 1), (11, 0, 0), (8, 1, 1)]
    ]
    pieces = [channel[:, : own.senders] @ modulate(LONG, own) for own in schemes]
    run = checked(on_air(pieces[1][:, :1500], *pieces, packet(4, is_ht=False)), design)
    assert good_mpdus(run) == [LONG] * len(schemes) + [CONTENT]
    assert [own.header["two_stbc"] for own in run.outputs] == [0, 1, 0, 0, 1, 0, 0, 0]


@soak
def test_a_stalled_output_drops_whole_packets_and_counts_them():
    one = packet(15, LONG)
    run = checked(on_air(*[one] * 10), hold=(0, 300 + 8 * (one.shape[1] + 40) + 300))
    assert run.counters["dropped"] == 3  # five fit in the FIFO
    assert good_mpdus(run) == [LONG] * 7


@soak
def test_the_longest_aggregate_is_decoded():
    mpdus = [with_frame_check(bytes([n]) * (4087 if n == 15 else 4088)) for n in range(16)]
    content = aggregate(mpdus)
    assert len(content) == 65535
    codes = on_air(packet(15, content, signal={"aggregation": 1}, ldpc=True, short_prefix=True))
    assert good_mpdus(checked(codes)) == mpdus


@soak
def test_samples_that_come_too_fast_are_counted_and_cause_no_hang():
    run = run_radio(WIFI, on_air(*[packet(15, LONG, ldpc=True)] * 12, noise=25), pace=2)
    assert run.counters["overruns"] and list(mismatches(run)) == []


def paced(mcs, code, ebn0_db, frames, **more):
    keys = {"ofdm.packet_code": code, "ofdm.packet_prefix": 8, "channel.kind": "exponential"}
    design = WIFI.replace(MCS[mcs] | keys | more)
    result = sim.simulate(design, block="radio", frames=frames, ebn0_db=ebn0_db, pace=3.75)
    print(result)
    assert (result.first_mismatch, result.overruns, result.dropped_frames) == (None, 0, 0)
    return result


@soak
@pytest.mark.parametrize("code", ["convolutional", "ldpc"])
@pytest.mark.parametrize("ebn0_db", [4, 16, 35])
def test_mcs_15_is_received_in_real_time(code, ebn0_db):
    result = paced(15, code, ebn0_db, 30)
    assert result.packets == 30
    assert result.good_mpdus + result.bad_mpdus == 30
    assert result.good_mpdus in {4: range(1), 16: range(5, 28), 35: range(25, 31)}[ebn0_db]


@soak
def test_failing_packets_of_two_bpsk_streams_cause_no_overrun():
    """Their words have the most vectors of any that take later passes."""
    pieces = [packet(8, bytes(size), ldpc=True, short_prefix=True) for size in (1500, 100, 30) * 4]
    for own in pieces:
        own[:, 800:] = np.roll(own[:, 800:], 3 * 72, axis=1)
    run = checked(on_air(*pieces))
    assert (run.counters["packets"], good_mpdus(run)) == (len(pieces), [])
    assert run.trace.tap["passes"].max() > 1


@soak
def test_mcs_12_gets_second_passes_in_real_time():
    result = paced(12, "ldpc", 10, 30)
    assert result.ldpc_passes > result.ldpc_words


late = pytest.mark.xfail(strict=True, reason="the radio takes longer than 12 µs")


@soak
@pytest.mark.parametrize(
    ("scheme", "size"),
    [
        pytest.param({"mcs": 15, "short_prefix": True}, 1000, id="convolutional"),
        pytest.param({"mcs": 15, "short_prefix": True, "ldpc": True}, 1000, id="ldpc", marks=late),
        pytest.param({"mcs": 4, "is_ht": False}, 14, id="a short legacy packet", marks=late),
    ],
)
def test_the_last_verdict_comes_in_time_for_an_answer(scheme, size):
    sent = packet(content=with_frame_check(bytes(size - 4)), **scheme)
    trace = checked(on_air(sent)).trace
    assert trace.output["ok"][-1, 0]
    assert trace.output_cycles[-1] - trace.input_cycles[300 + sent.shape[1] - 1] <= 12 * 75


@soak
@pytest.mark.parametrize(("streams", "frames"), [(2, 100), (4, 30)])
def test_any_packet_at_any_snr_equals_the_model(streams, frames):
    impaired = {"channel.carrier_offset_hz": 200e3, "channel.clock_ppm": 40}
    keys = {"link.tx": streams, "hardware.stbc_streams": streams - 1, "channel.kind": "exponential"}
    design = WIFI.replace(keys | impaired)
    levels = [30, 12, 6, 18, 0]
    result = sim.simulate(design, block="radio", frames=frames, ebn0_db=levels, mixed=True)
    print(result)
    assert (result.first_mismatch, result.overruns) == (None, 0)
    assert result.good_mpdus >= frames // 3 and result.bad_mpdus
