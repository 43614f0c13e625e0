"""The host program against the simulated board, serial line included."""

import os
import select
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mimorx import InputError, ToolError, fixedpoint, golden, load_design
from mimorx.boards import Connection, protocol

TINY = load_design("tiny")
FLAG = bytes([protocol.FLAG])


@pytest.fixture(scope="module")
def port(power_on):
    return power_on(TINY)


def frames(count, ebn0_db=1.0):
    sent = golden.make_frames(TINY, ebn0_db, count)
    return sent.h, sent.y, sent.n0, sent.mask


def assert_as_the_model(board, arrays):
    got, expected = board.receive(*arrays), fixedpoint.Receiver(TINY).receive(*arrays)
    for field in ("bits", "ok", "passes"):
        np.testing.assert_array_equal(getattr(got, field), getattr(expected, field))
    assert board.mismatches == 0


def request(command, slot=0, count=0):
    return protocol.pack(bytes([command, 0, slot]) + count.to_bytes(4, "little"))


@given(st.lists(st.sampled_from([0x7E, 0x7D, 0x5E, 0x5D, 0x20, 0])).map(bytes))
def test_any_message_survives_framing(message):
    body = protocol.pack(message)[1:-1]
    assert FLAG not in body
    assert protocol.unpack(body) == message
    assert protocol.unpack(body[1:]) is None


def test_the_self_test_lights_its_led(port):
    assert (port.leds.passed, port.leds.failed) == (1, 0)
    board = Connection(TINY, port)
    assert (board.self_test_passed, board.clock_mhz) == (True, 50)


def test_replay_counts_frames_failures_and_cycles(port):
    board, arrays = Connection(TINY, port), frames(2, ebn0_db=15)
    arrays[1][1] = arrays[1][0]  # the second frame's y belongs to another channel
    assert fixedpoint.Receiver(TINY).receive(*arrays).ok.tolist() == [True, False]
    replay = board.replay(*arrays, frames=3)
    assert (replay.frames, replay.crc_failures, replay.mismatches, board.retries) == (3, 1, 0, 0)
    assert replay.latency_cycles > TINY.vectors * TINY.hardware.cycles_per_vector
    assert replay.cycles == replay.latency_cycles + 2 * replay.cycles_per_frame


def test_a_lost_byte_and_a_damaged_reply_cost_only_retries(port):
    board = Connection(TINY, port)
    port.write_faults = [lambda packet: packet[:20] + packet[21:]]
    port.read_faults = [lambda reply: reply, lambda reply: reply, lambda reply: reply[1:]]
    assert_as_the_model(board, frames(1))
    assert board.retries == 2


def test_a_slot_spoilt_by_a_damaged_address_is_loaded_again(port):
    board = Connection(TINY, port)

    def into_slot_0(packet):
        place = 4 if packet[2] == protocol.ESCAPE else 3  # after the flag, command and tag
        assert packet[place] == 1
        return packet[:place] + b"\x00" + packet[place + 1 :]

    port.write_faults = [lambda packet: packet, into_slot_0]
    assert board.replay(*frames(2), frames=4).mismatches == 0
    assert board.retries == 1


def test_a_lost_flag_costs_only_retries(port):
    port.write_faults = [lambda packet: packet[:-1]]
    assert Connection(TINY, port).self_test_passed
    assert not port.write_faults


def test_a_half_written_slot_is_not_run(port):
    def outcome():
        assert port.read_until(FLAG) == FLAG
        return protocol.unpack(port.read_until(FLAG)[:-1])[2]

    port.write(request(protocol.Command.LOAD)[:-1] + b"cut short" + FLAG)
    assert outcome() == protocol.Outcome.DAMAGED
    port.write(request(protocol.Command.RUN, count=1))
    assert outcome() == protocol.Outcome.REFUSED


def test_a_host_of_version_1_is_served(port):
    """Every byte is laid out as docs/reference/boards.md has it, with none of the host's code."""
    model, formats = fixedpoint.Receiver(TINY), TINY.formats
    codes = model.quantize(*frames(1, ebn0_db=15))
    block = np.packbits(model.receive_codes(codes).bits).tobytes()
    widths, slot = (formats.h.width, formats.y.width, formats.n0.width, 1), b""
    for vector in zip(*(array[0] for array in codes), strict=True):
        fields = zip(vector, widths, strict=True)
        bits = [int(c) >> n & 1 for field, w in fields for c in field.flat for n in range(w)]
        slot += np.packbits(bits, bitorder="little").tobytes()
    for message in (bytes([2, 7, 0, 0, 0, 0, 0]) + slot + block, bytes([3, 7, 0, 1, 0, 0, 0])):
        port.write(protocol.pack(message))
        assert port.read_until(FLAG) == FLAG
        reply = protocol.unpack(port.read_until(FLAG)[:-1])
    assert reply[:11] == bytes([1, 7, 0]) + bytes.fromhex("7ea4a3d50ca76265")[::-1]
    assert np.frombuffer(reply[16:32], "<u4").tolist() == [1, 0, 0, 0]
    assert reply[42:] == b"\x11" + block  # one pass, and ok


def test_another_design_is_refused(port):
    with pytest.raises(InputError, match=TINY.fingerprint(hardware=False)):
        Connection(TINY.replace({"code.block": 48}), port)


def test_bad_replays_are_refused_before_anything_is_sent(port):
    board = Connection(TINY, port)
    with pytest.raises(InputError, match="stores 8 frames, not 9"):
        board.replay(*frames(9), frames=1)
    with pytest.raises(InputError, match="cannot replay 0"):
        board.replay(*frames(1), frames=0)


@pytest.fixture
def terminal():
    near, far = os.openpty()
    yield near, os.ttyname(far)
    os.close(near)
    os.close(far)


def test_the_command_decodes_a_file_through_pyserial(port, terminal, cli, tmp_path):
    near, device = terminal
    over, port.timeout = threading.Event(), 1.01

    def relay():
        while not over.is_set():
            if select.select([near], [], [], 0.02)[0]:
                port.write(data := os.read(near, 1 << 16))
                if data.endswith(FLAG):
                    os.write(near, port.read_until(FLAG) + port.read_until(FLAG))

    sent = golden.make_frames(TINY, 15, 1)
    np.savez(tmp_path / "frame.npz", H=sent.h, y=sent.y, n0=sent.n0, mask=sent.mask)
    wire = threading.Thread(target=relay)
    wire.start()
    try:
        options = ["--input", tmp_path / "frame.npz", "--replay", 3, "--timeout", 120, "--json"]
        result = cli("board", "tiny", "--port", device, *options).json
    finally:
        over.set()
        wire.join()
    assert result["blocks"] == [{"bits": "".join(map(str, sent.bits[0])), "ok": True, "passes": 1}]
    assert (result["mismatches"], result["retries"]) == (0, 0)
    assert (result["replay_frames"], result["replay_crc_failures"]) == (3, 0)


def test_an_abandoned_run_gives_way_to_the_next_host(port):
    Connection(TINY, port).receive(*frames(1))
    port.write(request(protocol.Command.RUN, count=10**9))
    port.run(100)
    assert port.leds.busy
    assert_as_the_model(Connection(TINY, port), frames(4))


def test_a_silent_or_missing_port_is_named(terminal, cli, tmp_path):
    with pytest.raises(ToolError, match="no good answer"):
        Connection(TINY, terminal[1], timeout=0.01)
    outcome = cli("board", "tiny", "--port", tmp_path / "absent")
    assert outcome.code == 2
    assert "absent" in outcome.err


def test_wrong_bits_fail_the_self_test_and_the_replay(power_on, monkeypatch):
    port = power_on(TINY, "+spoil_self_test")
    assert (port.leds.passed, port.leds.failed) == (0, 1)
    board = Connection(TINY, port)
    assert not board.self_test_passed

    true_model = fixedpoint.Receiver.receive_codes

    def wrong_model(self, inputs, **options):
        reception = true_model(self, inputs, **options)
        reception.bits[1, 0] ^= 1
        return reception

    monkeypatch.setattr(fixedpoint.Receiver, "receive_codes", wrong_model)
    assert board.replay(*frames(2), frames=5).mismatches == board.mismatches == 2


def test_a_port_may_be_named_by_a_path(tmp_path):
    with pytest.raises(InputError, match=r"cannot open .*absent"):
        Connection(TINY, tmp_path / "absent")
