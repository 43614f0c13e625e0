"""Packets as `receive` tells of their MPDUs: in a pcap file, in JSON and in text."""

import shutil
import struct
import subprocess

import numpy as np
import pytest

from mimorx import load_design, radio

ONE = {"link.tx": 1, "ofdm.packet_bytes": 100}
KINDS = [
    {"ofdm.packet_format": "legacy"},
    {"ofdm.packet_prefix": 8, "ofdm.packet_code": "ldpc"},
    {"ofdm.packet_mpdus": 3, "ofdm.packet_bytes": 400},
]


@pytest.fixture
def capture(cli, tmp_path):
    """Three packets, of which the last is an aggregate with a damaged MPDU in its middle."""
    parts = []
    for keys in KINDS:
        sent = radio.transmit(load_design("wifi-ht20", ONE | keys), tmp_path / "air", gap=200)
        parts.append(np.fromfile(sent.data, np.complex64))
    middle = (len(parts[-1]) + 720) // 2
    parts[-1][middle : middle + 60] *= -1j
    np.concatenate(parts).tofile(air := tmp_path / "all.cf32")
    words = "receive", "wifi-ht20", air, "--antennas=1", "--model=float"
    bursts = cli(*words, "-o", tmp_path / "air.pcap", "--json").json["bursts"]
    return tmp_path / "air.pcap", bursts, words


def records(content):
    assert struct.unpack("<IHH12xI", content[:24]) == (0xA1B23C4D, 2, 4, 127)
    place = 24
    while place < len(content):
        seconds, nanoseconds, size, _, head = struct.unpack_from("<IIII2xH", content, place)
        record, place = content[place + 16 :][:size], place + 16 + size
        yield seconds * 10**9 + nanoseconds, record[:head], record[head:]


def test_each_mpdu_is_a_record(cli, capture):
    path, bursts, words = capture
    mpdus = [(burst["start"], mpdu) for burst in bursts for mpdu in burst["mpdus"]]
    assert [mpdu["ok"] for _, mpdu in mpdus] == [True, True, True, False, True]
    times, heads, contents = zip(*records(path.read_bytes()), strict=True)
    assert [content.hex() for content in contents] == [mpdu["hex"] for _, mpdu in mpdus]
    assert list(times) == [50 * start for start, _ in mpdus]
    assert [head[16] for head in heads] == [0x10, 0x10, 0x10, 0x50, 0x10]
    assert heads[0][4:] == struct.pack("<IQBB", 0b111, 10 + 20, 0x10, 48)  # 24 Mb/s
    assert heads[1][17:] == bytes([0x7F, 0x14, 3])
    assert [head[20:] for head in heads[2:]] == [struct.pack("<IHxx", 0, f) for f in (4, 4, 12)]
    verdicts = [line.split()[-1] for line in cli(*words).out.splitlines() if "MPDU" in line]
    assert verdicts == ["ok", "ok", "ok", "bad", "ok"]


@pytest.mark.soak
@pytest.mark.skipif(not shutil.which("tshark"), reason="it needs tshark")
def test_tshark_reads_it(capture):
    fields = ["datarate", "mcs.index", "mcs.fec", "flags.badfcs", "ampdu.flags.last"]
    command = ["tshark", "-r", capture[0], "-T", "fields", *(f"-eradiotap.{f}" for f in fields)]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    text = text.replace("True", "1").replace("False", "0")
    assert [line.split("\t") for line in text.splitlines()] == [
        ["24", "", "", "0", ""],
        ["28.8889", "3", "1", "0", ""],
        ["26", "3", "0", "0", "0"],
        ["26", "3", "0", "1", "0"],
        ["26", "3", "0", "0", "1"],
    ]


def test_only_standard_packets_go_into_one(cli, tmp_path):
    np.zeros(100, np.complex64).tofile(air := tmp_path / "air.cf32")
    outcome = cli("receive", "testbed-2x2", air, "-o", tmp_path / "air.pcap")
    assert outcome.code == 2 and "ofdm.packet_bytes" in outcome.err
