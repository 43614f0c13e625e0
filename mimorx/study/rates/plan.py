"""Choosing the next frames to run.

A point ends at the frame that gives its last model the wanted errors, or at the frame limit.
That frame depends on the frames alone, so the order and size of tasks never change a count.
"""

import math
from collections.abc import Sequence

from mimorx.lanes import WIDTH
from mimorx.study.rates.tally import Tallies, Tally

#: A tally names each failed frame, so a point ends when any model has this many.
MOST_FAILURES = 5_000_000
_TASK_SECONDS = 0.5  # about what a kill costs each worker


class PointPlan:
    """The state of one Eb/N0: what is counted, what is under way, and what is still wanted.

    Tasks end at multiples of `unit` frames where they can.
    """

    def __init__(
        self,
        ebn0_db: float,
        models: Sequence[str],
        tallies: Tallies,
        frames: int,
        errors: int,
        unit: int = 1,
    ) -> None:
        self._unit = unit
        self.ebn0_db, self.limit, self.errors = ebn0_db, frames, errors
        self.tallies = {model: tallies.setdefault((model, ebn0_db), Tally()) for model in models}
        self.issued = self.counted
        self._early: dict[tuple[str, int], Tally] = {}  # by model and first frame
        self._task_frames = WIDTH

    @property
    def counted(self) -> int:
        return min(tally.frames for tally in self.tallies.values())

    @property
    def end(self) -> int:
        """The frames that the point will have, as far as the counts can tell for certain."""
        full = [t.failed for t in self.tallies.values() if len(t.failed) >= MOST_FAILURES]
        return min([self._wanted_end, *(failed[MOST_FAILURES - 1] + 1 for failed in full)])

    @property
    def is_cut_short(self) -> bool:
        """By `MOST_FAILURES`."""
        return self.end < self._wanted_end

    @property
    def _wanted_end(self) -> int:
        if not self.errors or self._fewest_errors < self.errors:
            return self.limit
        return min(self.limit, max(t.failed[self.errors - 1] + 1 for t in self.tallies.values()))

    @property
    def finished(self) -> bool:
        return self.counted >= self.end

    @property
    def expected_end(self) -> int:
        if self.finished or not self.errors or not self._fewest_errors:
            return self.end
        guess = math.ceil(self.counted * self.errors / self._fewest_errors)
        return min(self.end, max(guess, self.counted + 1))

    @property
    def _fewest_errors(self) -> int:
        return min(len(tally.failed) for tally in self.tallies.values())

    def precision(self) -> tuple[bool, float, int]:
        """Least for the point whose interval is widest, once the frames under way are in.

        The ratio of an interval's ends depends on the errors alone. Points that probably have
        enough under way come last.
        """
        errors = (self._fewest_errors + 1) * (self.issued + 1) / (self.counted + 1)
        return self.issued >= self.expected_end, errors, self.issued

    def take(self, slots: int) -> tuple[tuple[str, ...], int, int]:
        """The models and the frame range of the next task. Stored models may be ahead."""
        start = self.issued
        # Tasks shrink toward the end, so that all workers finish together.
        wanted = max(math.ceil((self.expected_end - start) / slots / WIDTH), 1) * WIDTH
        ahead = [tally.frames for tally in self.tallies.values() if tally.frames > start]
        stop = math.ceil((start + min(self._task_frames, wanted)) / self._unit) * self._unit
        self.issued = min(stop, self.end, *ahead)
        return tuple(m for m, t in self.tallies.items() if t.frames <= start), start, self.issued

    def give(self, start: int, results: dict[str, Tally], worker_seconds: float) -> None:
        """Take in a task's results, which count once every frame before them is in."""
        for model, result in results.items():
            self._early[model, start] = result
            tally = self.tallies[model]
            while (model, tally.frames) in self._early:
                tally.extend(self._early.pop((model, tally.frames)))
        frames = result.frames - start
        fitting = min(frames * _TASK_SECONDS / worker_seconds, 8 * frames)
        whole_lanes = int(fitting) // WIDTH * WIDTH
        self._task_frames = whole_lanes or math.ceil(fitting)
