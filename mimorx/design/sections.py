"""The sections of a design that do not depend on the kind of detector or code."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from mimorx.kinds.keys import choice, flag, key, refuse, whole
from mimorx.kinds.records import MAX_FLOAT_ITERATIONS
from mimorx.kinds.records import MAX_ITERATIONS as MAX_ITERATIONS

MAX_PASSES = 15
#: Slots that must be free for a frame to get another pass under `schedule.deadline`.
DEADLINE_RESERVE = 4
#: Under `hardware.deadline_frames`, a late frame has the time of so many more to end and leave.
GRACE_FRAMES = 2


def _iteration_list(name: str, value: Any) -> tuple[int, ...]:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= MAX_PASSES:
        refuse(name, value, f"use a list of 1 to {MAX_PASSES} iteration counts, such as [2, 2]")
    return tuple(whole(1, MAX_FLOAT_ITERATIONS)(f"{name}[{i}]", n) for i, n in enumerate(value))


@dataclass(frozen=True, kw_only=True)
class Schedule:
    inner: tuple[int, ...] = key(_iteration_list, "decoder iterations after each detector pass")
    early_stop: bool = key(flag, "stop after the first iteration whose CRC or checks hold", True)
    deadline: bool = key(
        flag, "the RTL cuts passes, and says so, rather than stall its input", False
    )


@dataclass(frozen=True, kw_only=True)
class Hardware:
    cycles_per_vector: int = key(whole(1, 512), "clock cycles a vector in the detector")
    cycles_per_matrix: int = key(
        whole(1, 512), "clock cycles a matrix in the QR; default keeps pace with the search"
    )
    vectors_per_matrix: int = key(
        whole(1, 512), "vectors that share one QR; they must share H and N0 too", 1
    )
    frames_in_flight: int = key(whole(1, 16), "frames that the receiver holds at once", 4)
    frames_in_decoder: int = key(
        choice(1, 2), "1, or 2 that take turns in a turbo decoder, so that no engine waits", 1
    )
    deadline_frames: int = key(
        whole(0, 16 - GRACE_FRAMES),
        "a deadline cuts a frame once so many more have begun; 0: any, when slots run short",
        0,
    )
    checks_per_cycle: int = key(
        whole(1, 384), "the most LDPC checks side by side; for 802.11n 81, 27, 9 or 3", 81
    )
    retransmissions: bool = key(flag, "the RTL keeps storage for combining retransmissions", False)
    llrs_per_beat: int = key(
        choice(1, 2, 4, 8), "LLRs on the input of a flexible decoder on its own: 1, 2, 4 or 8", 1
    )

    def deadline(self, schedule: Schedule) -> "Deadline":
        if not schedule.deadline:
            return Deadline()
        return Deadline(0 if self.deadline_frames else DEADLINE_RESERVE, self.deadline_frames)


class Deadline(NamedTuple):
    """When a frame gets no further pass. A rule that is 0 never applies."""

    reserve: int = 0  # while fewer slots than this are free
    later_frames: int = 0  # once so many frames have been admitted after it
