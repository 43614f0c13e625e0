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
    inner: tuple[int, ...] = key(
        _iteration_list,
        "Each entry is a detector pass, and gives the decoder iterations that follow it.",
    )
    early_stop: bool = key(
        flag,
        "A frame stops after the first iteration at which its CRC or parity checks hold.",
        True,
    )
    deadline: bool = key(
        flag,
        "The RTL cuts a frame's later passes, and flags it, rather than stall its input.",
        False,
    )


@dataclass(frozen=True, kw_only=True)
class Hardware:
    cycles_per_vector: int = key(
        whole(1, 512), "The detector takes a vector every so many clock cycles."
    )
    cycles_per_matrix: int = key(
        whole(1, 512), "The QR, or the Gram matrix, takes a new H every so many clock cycles."
    )
    vectors_per_matrix: int = key(
        whole(1, 512), "This many vectors share one QR, so they must have the same H and N0.", 1
    )
    frames_in_flight: int = key(
        whole(1, 16), "The receiver has slots for this many frames at once.", 4
    )
    frames_in_decoder: int = key(
        choice(1, 2),
        "With 2, two frames take turns in the turbo decoder, so that no engine waits.",
        1,
    )
    deadline_frames: int = key(
        whole(0, 16 - GRACE_FRAMES),
        "A deadline cuts a frame once this many later ones have begun; 0 cuts when slots run "
        "short.",
        0,
    )
    checks_per_cycle: int = key(
        whole(1, 384),
        "The LDPC decoder works on up to this many checks at once; 802.11n takes 81, 27, 9 or 3.",
        81,
    )
    retransmissions: bool = key(
        flag, "The RTL has a second store of LLRs, for combining retransmissions.", False
    )
    llrs_per_beat: int = key(
        choice(1, 2, 4, 8),
        "A flexible decoder on its own takes this many LLRs in each input beat.",
        1,
    )
    sleep: bool = key(
        flag, "An idle QR, detector or turbo engine holds all its registers, to save energy.", False
    )
    counts_iterations: bool = key(
        flag, "Each frame leaves with the number of decoder iterations that it took.", False
    )
    stbc_streams: int = key(
        whole(1, 3), "An exported packet radio takes STBC in packets of up to this many streams.", 1
    )

    def deadline(self, schedule: Schedule) -> "Deadline":
        if not schedule.deadline:
            return Deadline()
        return Deadline(0 if self.deadline_frames else DEADLINE_RESERVE, self.deadline_frames)


class Deadline(NamedTuple):
    """When a frame gets no further pass. A rule that is 0 never applies."""

    reserve: int = 0  # while fewer slots than this are free
    later_frames: int = 0  # once so many frames have been admitted after it
