"""What a modem's control software does round the front end: find the cell, and stay on it."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, Protocol, TypeVar

from mimorx.golden.radios.lte import search
from mimorx.io.recordings import Recording
from mimorx.ofdm.lte.cell import SPACING_HZ, SUBFRAMES, Cell
from mimorx.ofdm.lte.front_end import Report, Settings
from mimorx.ofdm.lte.grants import Grant
from mimorx.ofdm.lte.tracking import Tracker
from mimorx.ofdm.sections import Ofdm
from mimorx.radio.tuning import tuned

_NEAR = 1 / 24  # carrier spacings that an offset may have moved by since it was last measured
_SETTLING_RUNS = 2
_LONGEST_HOP = 4 * SUBFRAMES  # in which a clock that is 100 ppm off stays within `locate`'s reach


class Reporting(Protocol):
    report: Report


Subframe = TypeVar("Subframe", bound=Reporting)


class Seen(NamedTuple, Generic[Subframe]):
    subframe: Subframe
    settings: Settings
    has_pilots: bool
    carrier_offset_hz: float
    snr_db: float


def find_cell(ofdm: Ofdm, cell: Cell, recording: Recording) -> search.Found | None:
    """`recording` is at the cell's rate, and has no DC."""
    narrow = tuned(search.NARROW.air(ofdm), recording, 0.0, lambda text: None)
    return search.find_cell(cell, recording.read, narrow.read, recording.length)


def nominal_starts(
    cell: Cell, grants: Sequence[Grant], recording: Recording, found: search.Found | None
) -> list[int]:
    """Where each grant's subframe would start if the clock were exact.

    Frame 0 is the one that holds the recording's first whole subframe. A grant with neither `start`
    nor `frame` lies in the first whole subframe of its number.
    """
    starts = []
    for grant in grants:
        if grant.start is not None:
            starts.append(round((grant.start - recording.origin) / recording.step))
            continue
        assert found
        origin = found.lock.start - found.subframe * cell.length
        first = -((origin + slack(cell)) // cell.length)
        index = first + (grant.subframe - first) % SUBFRAMES
        if grant.frame is not None:
            index = (first // SUBFRAMES + grant.frame) * SUBFRAMES + grant.subframe
        starts.append(origin + index * cell.length)
    return starts


def slack(cell: Cell) -> int:
    """The samples that a subframe may lack at either end, and count as whole: two prefixes."""
    return 2 * int(cell.prefixes[0])


class Follower(Generic[Subframe]):
    """Runs a model's front end on subframes, in the order of time.

    Neighbouring subframes are tracked, as they would be in a stream. After a gap the pilots are
    sought again, and the loops settle on the subframe itself before it is used.
    """

    def __init__(
        self,
        cell: Cell,
        recording: Recording,
        front_end: Callable[[Settings], Subframe],
        full_scale: float,
        found: search.Found | None,
    ) -> None:
        self._cell, self._recording, self._front_end = cell, recording, front_end
        self._tracker = Tracker(cell, recording.antennas, full_scale)
        self._tracked: int | None = None  # the nominal start of the last subframe with pilots
        self._located = found.lock.start if found else None  # and of any that `locate` found
        if found:
            self._tracker.offset = found.lock.offset / cell.fft

    def hop_to(self, subframe: int, nominal: int) -> None:
        """Follow the clock through a long gap, on subframe 0, which is always sent."""
        hop = _LONGEST_HOP * self._cell.length
        if self._located is not None and nominal - self._located > hop:
            origin = nominal - subframe * self._cell.length
            for start in reversed(range(origin, self._located, -hop)):
                if (lock := self._locate(0, start)).is_found:
                    self._take(self._tracker, lock, start)

    def see(self, subframe: int, nominal: int) -> Seen[Subframe]:
        lock, cell = self._locate(subframe, nominal), self._cell
        is_next = self._tracked is not None and abs(nominal - self._tracked) <= 1.5 * cell.length
        # Noise must not mislead the loops that later subframes depend on.
        tracker = self._tracker if lock.is_found else copy.deepcopy(self._tracker)
        is_held = abs(lock.start - nominal - tracker.lag) < cell.prefixes[1]
        is_held &= abs(lock.offset - tracker.offset * cell.fft) < 2 * _NEAR
        runs = 0 if is_next and (is_held or not lock.is_found) else _SETTLING_RUNS
        if runs:
            self._take(tracker, lock, nominal)
        for attempt in range(runs + _SETTLING_RUNS + 1):
            settings = tracker.settings(subframe, nominal)
            seen = self._front_end(settings)
            is_settling = attempt < runs or tracker.is_off_scale(seen.report)
            tracker.update(seen.report, anew=is_settling)
            if not is_settling:
                break
        if lock.is_found:
            self._tracked = self._located = nominal
        hertz = tracker.offset * cell.fft * SPACING_HZ
        return Seen(seen, settings, lock.is_found, hertz, tracker.snr_db)

    def _take(self, tracker: Tracker, lock: search.Lock, nominal: int) -> None:
        tracker.lag, tracker.offset = lock.start - nominal, lock.offset / self._cell.fft

    def _locate(self, subframe: int, nominal: int) -> search.Lock:
        cell, read, start = self._cell, self._recording.read, nominal + round(self._tracker.lag)
        near = search.locate(cell, read, subframe, start, self._tracker.offset * cell.fft, _NEAR)
        if near.is_found and self._located is not None:
            return near
        wide = search.locate(cell, read, subframe, start, 0.0, search.REACH)
        return wide if wide.is_found or wide.match > near.match else near


def anonymous(cell: Cell) -> Cell:
    """For a search that takes any identity and duplex."""
    return replace(cell, id=None, duplex=None)
