"""Which frames a model got wrong."""

import bisect
from array import array
from dataclasses import dataclass, field


@dataclass
class Tally:
    """One model at one Eb/N0, over consecutive frames.

    It names each failed frame, so it can be cut at any frame, however the work was divided.
    """

    frames: int = 0  # one past the index of the last frame
    seconds: float = 0.0
    failed: array = field(default_factory=lambda: array("q"))  # frame indices, rising
    bit_errors: array = field(default_factory=lambda: array("i"))  # of each failed frame

    def extend(self, later: "Tally") -> None:
        self.seconds += later.seconds
        self.failed += later.failed
        self.bit_errors += later.bit_errors
        self.frames = later.frames  # last, so that `first(frames)` is whole after a Ctrl-C

    def first(self, frames: int) -> "Tally":
        """The tally of the frames before index `frames`."""
        count = bisect.bisect_left(self.failed, frames)
        seconds = self.seconds * frames / max(self.frames, 1)
        return Tally(frames, seconds, self.failed[:count], self.bit_errors[:count])


#: By (model, Eb/N0 in dB).
Tallies = dict[tuple[str, float], Tally]
