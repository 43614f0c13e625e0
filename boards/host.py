# amaranth: UnusedElaboratable=no
"""The host's end of the serial link."""

import os
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mimorx import hw
from mimorx.boards import protocol
from mimorx.boards.protocol import REPLY, REQUEST, Command, Outcome, SelfTest, Store
from mimorx.boards.tools import INSTALL_EXTRA
from mimorx.design import Design
from mimorx.errors import InputError, ToolError
from mimorx.frames.reception import Reception
from mimorx.hw.outline import Outline
from mimorx.sim.exchange import patience
from mimorx.sim.model import receiver_bench

_ATTEMPTS = 5
_REPLY_BYTES = REPLY.size // 8
_LONGEST_TIMEOUT = 86_400  # seconds
_SECONDS_A_BYTE = 10 / protocol.BAUD


@dataclass(frozen=True, kw_only=True)
class Replay:
    """The board's counters after a run at full speed."""

    frames: int
    mismatches: int  # frames whose bits differ from the bit-true model's, cut frames aside
    crc_failures: int
    cut_frames: int
    cycles: int
    latency_cycles: int  # until the first frame has left, with a few cycles of the store's
    cycles_per_frame: float | None  # sustained; None for a single frame
    mbps: float | None


class Connection:
    """A board that holds the bitstream of `design`, or of another format of its flexible core.

    `port` is a device such as /dev/ttyUSB0, or an open pyserial port. Damaged and unanswered
    requests are repeated, and counted in `retries`. `timeout` is the seconds to wait for an
    answer beyond those that the work should take. Every frame is also decoded by the bit-true
    model, and `mismatches` counts those that differ.
    """

    def __init__(self, design: Design, port: Any, *, timeout: float = 1.0) -> None:
        if not 0 < timeout <= _LONGEST_TIMEOUT:
            raise InputError(
                f"the timeout is {timeout}: use over 0 and up to {_LONGEST_TIMEOUT} seconds"
            )
        self.design, self.timeout, self.retries = design, timeout, 0
        self.mismatches = 0
        self._store = Store(design.core, Outline.of(hw.build_block(design.core)))
        self._tag = random.randrange(256)  # unlike that of a reply meant for an earlier host
        self._port = _open(os.fspath(port)) if isinstance(port, str | os.PathLike) else port
        try:
            status, _ = self._ask(Command.STATUS)
        except BaseException:
            self.close()
            raise
        self.retries = 0  # the first request may have gone to stopping an abandoned run
        self.clock_mhz: float = status.clock_khz / 1000
        self.self_test_passed: bool = status.self_test == SelfTest.PASSED

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._port.close()

    @property
    def slots(self) -> int:
        """How many frames the board can store for `replay`."""
        return self._store.slots

    def receive(
        self,
        h: Any,
        y: Any,
        n0: Any,
        mask: Any = None,
        *,
        earlier: Any = None,
        keep_combined: bool = False,
        frame_format: Design | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Reception:
        """As the models' `receive`, decoded by the board one frame at a time.

        A flexible core takes any `frame_format` that `design.for_frame` gives.
        """
        design = self._format(frame_format)
        bench = receiver_bench(design, h, y, n0, mask, earlier, keep_combined)
        frames = list(zip(bench.input_frames(), bench.output_frames(bench.expected), strict=True))
        results = []
        for done, (given, expected) in enumerate(frames, 1):
            words = self._store.words(given, expected, design.vectors)
            self._load([self._store.message(words)])
            reply, output = self._ask(Command.RUN, frames=1, seconds=self._seconds_a_frame)
            flags = reply.counters
            agrees = output == words["expected"].tobytes() and all(
                flags[name] == expected[name][-1, 0] for name in ("ok", "passes")
            )
            self.mismatches += bool(flags.error or not (agrees or flags.cut))
            results.append(self._reception(design, flags, output, keep_combined))
            if progress:
                progress(done, len(frames))
        return Reception.joined(results)

    def replay(
        self,
        h: Any,
        y: Any,
        n0: Any,
        mask: Any = None,
        *,
        frames: int,
        earlier: Any = None,
        keep_combined: bool = False,
        frame_format: Design | None = None,
    ) -> Replay:
        """Store up to `slots` frames, and run `frames` frames round them, back to back."""
        if not 1 <= frames <= protocol.MOST_FRAMES:
            raise InputError(f"cannot replay {frames} frames: use 1 to {protocol.MOST_FRAMES}")
        design, store = self._format(frame_format), self._store
        bench = receiver_bench(design, h, y, n0, mask, earlier, keep_combined)
        if bench.frames > self.slots:
            raise InputError(f"the board stores {self.slots} frames, not {bench.frames}")
        stored = zip(bench.input_frames(), bench.output_frames(bench.expected), strict=True)
        self._load([store.message(store.words(*frame, design.vectors)) for frame in stored])
        seconds = frames * self._seconds_a_frame
        reply, _ = self._ask(Command.RUN, slot=bench.frames - 1, frames=frames, seconds=seconds)
        counters, rate = reply.counters, None
        if counters.frames != frames:
            raise ToolError(
                f"noise on the serial line ended the run after {counters.frames} frames"
            )
        self.mismatches += counters.mismatches
        if frames > 1:
            rate = (counters.cycles - counters.first_cycles) / (counters.frames - 1)
        return Replay(
            frames=counters.frames,
            mismatches=counters.mismatches,
            crc_failures=counters.crc_failures,
            cut_frames=counters.cut_frames,
            cycles=counters.cycles,
            latency_cycles=counters.first_cycles,
            cycles_per_frame=rate,
            mbps=design.code.block * self.clock_mhz / rate if rate else None,
        )

    def _format(self, frame_format: Design | None) -> Design:
        if frame_format is not None and frame_format.core != self.design.core:
            raise InputError("that format is of another core: make it with design.for_frame")
        return frame_format or self.design

    @property
    def _seconds_a_frame(self) -> float:
        """A generous bound, for timeouts only."""
        store = self._store
        beats = sum(section.most for section in (*store.inputs.values(), store.expected))
        return (patience(store.design, store.receiver) + 4 * beats) / (self.clock_mhz * 1e6)

    def _reception(self, design: Design, flags: Any, output: bytes, is_kept: bool) -> Reception:
        """One frame. If the board gave too few beats, which is a mismatch, zeros fill it."""
        beats = self._store.expected.beats(output)
        result = Reception.empty(1, design.code, is_kept)
        result.bits[0] = np.unpackbits(beats["data"].astype(np.uint8), count=design.code.block)
        result.ok[0], result.passes[0] = flags.ok, flags.passes
        if result.combined is not None:
            llr = beats["llr"][design.block_bytes :].ravel()[: design.code.mother_bits]
            result.combined[0, : len(llr)] = llr * design.formats.llr.lsb
        return result

    def _load(self, contents: list[bytes]) -> None:
        """Fill the first slots. A damaged request can spoil another slot, which is sent again."""
        missing = set(range(len(contents)))
        for _ in range(_ATTEMPTS * len(contents)):
            slot = missing.pop()
            reply, _bits = self._ask(Command.LOAD, slot=slot, payload=contents[slot])
            missing |= {n for n in range(len(contents)) if not reply.loaded >> n & 1}
            if not missing:
                return
        raise ToolError("the serial line damages too many frames; check the cable")

    def _ask(
        self,
        command: Command,
        *,
        slot: int = 0,
        frames: int = 0,
        payload: bytes = b"",
        seconds: float = 0,
    ) -> tuple[Any, bytes]:
        """The reply and the words that follow it. Every request is safe to repeat."""
        longest_reply = _REPLY_BYTES + self._store.expected.most * self._store.expected.word_bytes
        for _ in range(_ATTEMPTS):
            self._tag = (self._tag + 1) % 256
            header = {"command": command, "tag": self._tag, "slot": slot, "frames": frames}
            message = REQUEST.const(header).as_bits().to_bytes(REQUEST.size // 8, "little")
            packet = protocol.pack(message + payload)
            try:
                on_the_line = (len(packet) + 2 * longest_reply) * _SECONDS_A_BYTE  # with escapes
                self._port.timeout = self.timeout + seconds + on_the_line
                self._port.reset_input_buffer()
                self._port.write(packet)
                answer = self._await_reply()
            except OSError as error:  # pyserial's own errors among them
                raise ToolError(f"the serial port failed: {error}; check the cable") from error
            if answer and answer[0].outcome == Outcome.REFUSED:
                raise ToolError("the board has lost its frames; was it reset? Run again")
            if answer:
                return answer
            self.retries += 1
        raise ToolError(
            f"no good answer from the board in {_ATTEMPTS} tries; check the port and the cable, "
            "and that the board holds a bitstream from `mimorx build`"
        )

    def _await_reply(self) -> tuple[Any, bytes] | None:
        """The reply to the latest request; None if it or the request was lost or damaged."""
        flag = bytes([protocol.FLAG])
        for _ in range(2 * _ATTEMPTS):  # opening flags, and replies to earlier requests
            body = self._port.read_until(flag)
            if body == flag:
                continue
            message = protocol.unpack(body.removesuffix(flag))
            if not message:
                return None
            reply = self._checked_reply(message)
            if reply.outcome == Outcome.DAMAGED:
                return None
            if reply.tag == self._tag:
                return reply, message[_REPLY_BYTES:]
        return None

    def _checked_reply(self, message: bytes) -> Any:
        if len(message) < _REPLY_BYTES:
            raise ToolError("the port echoes or holds another device; name the board's port")
        if message[0] != protocol.VERSION:
            raise InputError(
                f"the board speaks protocol {message[0]} and this mimorx {protocol.VERSION}; "
                "build its bitstream again"
            )
        reply = REPLY.from_bits(int.from_bytes(message[:_REPLY_BYTES], "little"))
        if reply.fingerprint != self._store.fingerprint:
            raise InputError(
                f"the board holds the design {reply.fingerprint:016x}, not {self.design.name} "
                f"({self._store.fingerprint:016x}); name the design.toml beside its bitstream"
            )
        return reply


def _open(device: str) -> Any:
    try:
        import serial
    except ModuleNotFoundError:
        raise ToolError(f"pyserial is not installed; {INSTALL_EXTRA}") from None
    try:
        return serial.Serial(device, protocol.BAUD, exclusive=True)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot open {device}: {error}; name the board's port") from error
