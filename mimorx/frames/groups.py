"""A *group* is one or two frames that lie in one run of vectors, and lend each other priors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.errors import InputError
from mimorx.frames.reception import Reception
from mimorx.frames.rows import rows_of
from mimorx.kinds.protocols import DecoderModel


@dataclass(frozen=True)
class Member:
    """One frame of a group: its format, and which bits of the vectors are its own.

    Its own bits are those of its `streams`, vector after vector, less the first `skip` of them.
    Its coded bits fill them in order, and must end in the group's last vector. `order` names the
    own bits of a vector by their places instead, in the order in which they are filled.
    `lead` and `trail` are vectors of the group, before and after those, that hold none of its bits.
    """

    design: Design  # gives the code, the interleaver and the schedule
    streams: Sequence[int] | None = None  # None is all of them
    skip: int = 0
    padded: bool = False  # whether its own bits after the coded ones are known zeros
    order: Sequence[int] | None = None
    lead: int = 0
    trail: int = 0


class GroupReception(NamedTuple):
    frames: list[Reception]  # one for each member
    #: On request, the detector's output at each pass: (groups that took it, vectors, bits).
    llrs: list[np.ndarray]


class Passes:
    """One member's frames on their way through the passes.

    `running`, `extrinsic` and the LLRs given to `decode` have a row for each group that has not
    ended. The decoder's state has a row for each frame that is still running.
    """

    def __init__(
        self,
        member: Member,
        decoder: DecoderModel,
        earlier: np.ndarray | None,
        max_passes: np.ndarray | None,
        groups: int,
        unit: float | None,
    ) -> None:
        """`unit` is the value of an LLR of 1, if the combined LLRs are to be kept."""
        self._design, self._decoder, self._unit = member.design, decoder, unit
        self.coded_bits = member.design.code.coded_bits
        self._state = decoder.start(groups, earlier)
        self._passes = np.full(groups, len(member.design.schedule.inner))
        if max_passes is not None:
            self._passes = np.minimum(self._passes, max_passes)
        self.groups = np.arange(groups)
        self.running = np.ones(groups, bool)
        self.extrinsic = np.empty((groups, 0), np.int16)  # of each frame's latest iteration
        self.result = Reception.empty(groups, member.design.code, unit is not None)

    def decode(self, number: int, llr: np.ndarray) -> None:
        """Give the running frames the iterations of pass `number`, which counts from 0."""
        if not self.running.any():
            return
        schedule, result = self._design.schedule, self.result
        llr, rows = rows_of(llr, self.running), self.groups[self.running]
        bits, ok, extrinsic = self._decoder.decode(llr, self._state, schedule.inner[number])
        result.bits[rows], result.ok[rows], result.passes[rows] = bits, ok, number + 1
        if result.combined is not None:
            codes = self._decoder.combined(llr, self._state)
            result.combined[rows] = codes * self._unit
        if self.running.all():
            self.extrinsic = extrinsic
        else:
            self.extrinsic[self.running] = extrinsic
        goes_on = ~(ok & schedule.early_stop) & (self._passes[rows] > number + 1)
        self.running[self.running] = goes_on
        self._state = rows_of(self._state, goes_on)

    def keep_groups(self, goes_on: np.ndarray) -> None:
        """Forget the groups that have ended."""
        self.groups, self.running = self.groups[goes_on], self.running[goes_on]
        self.extrinsic = rows_of(self.extrinsic, goes_on)


def lay_out(
    members: Sequence[Member], bits_per_symbol: Sequence[int]
) -> tuple[tuple[int, int], list[tuple[np.ndarray, np.ndarray]]]:
    """The group's (vectors, bits a vector), and the places of each member's bits and padding."""
    if len(members) not in (1, 2):
        raise InputError(f"a group has one frame or two, not {len(members)}")
    every_stream = [stream for stream, bits in enumerate(bits_per_symbol) if bits]
    lengths, places = [], []
    for member in members:
        streams = every_stream if member.streams is None else member.streams
        if not streams or not set(streams) <= set(every_stream):
            raise InputError(
                f"a frame's streams are {list(streams)}: choose one or more of {every_stream}"
            )
        order = own_places(bits_per_symbol, streams) if member.order is None else member.order
        bits = len(order)
        if not 0 <= member.skip < bits:
            raise InputError(f"a frame skips {member.skip} bits: its streams allow 0 to {bits - 1}")
        end = member.skip + member.design.code.coded_bits
        vectors = member.lead + np.arange(-(-end // bits))
        lengths.append(member.lead + len(vectors) + member.trail)
        own = (sum(bits_per_symbol) * vectors[:, None] + order).ravel()
        places.append((own[member.skip : end], own[end:] if member.padded else own[:0]))
    if len(set(lengths)) > 1:
        raise InputError(f"the frames of a group must have the same vectors, not {lengths}")
    claimed = np.concatenate([part for own_parts in places for part in own_parts])
    if np.bincount(claimed).max() > 1:
        raise InputError("two frames of a group claim the same bits: give each its own streams")
    return (lengths[0], sum(bits_per_symbol)), places


def own_places(bits_per_symbol: Sequence[int], streams: Sequence[int]) -> np.ndarray:
    """The rising places in a vector of all the bits of `streams`, given each stream's bits."""
    stream_of_bit = np.repeat(np.arange(len(bits_per_symbol)), bits_per_symbol)
    return np.flatnonzero(np.isin(stream_of_bit, streams))
