"""Max-log LLRs from the children of one level, found by a tournament.

A bit's LLR is the least distance among paths with a 1, less the least among paths with a 0. One of
the two is the best path's. The other, the counter-hypothesis, is the least loser of the matches
whose two paths differ in that bit: it must itself lose such a match, and no such loser is nearer
than it. So a bit needs one running minimum, where a minimum for each value would need two.
"""

from typing import Any, NamedTuple

from amaranth import Cat, Const, Mux, Signal, Value

from mimorx.design import Design
from mimorx.hw.detectors.sorting import Run, SortedChildren
from mimorx.hw.parts.arithmetic import narrow, rescale
from mimorx.hw.parts.registers import delay
from mimorx.hw.parts.timeline import Held, Timeline


class Posterior(NamedTuple):
    """A bit's a posteriori LLR, as a size and a sign."""

    gap: Held  # from the best path to the counter-hypothesis, with `gap_fwl` fraction bits
    best_bit: Held  # the LLR is negative if this is 1
    is_opposed: Held  # whether this level has a counter-hypothesis


class _Offer(NamedTuple):
    """A possible counter-hypothesis in each beat, from `start` on."""

    start: int
    distance: Value
    is_valid: Any


class _Player(NamedTuple):
    distance: Value
    path: Value
    absent: Any


def gap_fwl(design: Design) -> int:
    return max(design.formats.distance.fwl, design.formats.posterior.fwl)


def signed_llr(design: Design, gap: Value, best_bit: Value) -> Value:
    """The LLR in the format `posterior`."""
    return narrow(Mux(best_bit, -gap, gap), gap_fwl(design), design.formats.posterior)


def list_llrs(
    t: Timeline, design: Design, children: SortedChildren, fallback: list[Posterior]
) -> list[Posterior]:
    """For each bit of a path. One that is unopposed keeps its `fallback`, if that list has it."""
    best, offers, done = _tournament(t, children)
    least = t.passing(best.distance, done, "best_distance")
    posteriors = []
    for bit, own in enumerate(offers):
        nothing = _Offer(done, best.distance, Const(0))
        counter, found = _running_least(t, _least(t, own or [nothing]), children.spread.beats)
        time = max(done, counter.since, *(older.gap.since for older in fallback[bit : bit + 1]))
        gap: Value = (counter.at(time) - least.at(time))[: len(best.distance)]
        gap = rescale(gap, design.formats.distance.fwl, gap_fwl(design))
        best_bit = t.passing(best.path[bit], done, f"best_bit{bit}").at(time)
        is_opposed = found.at(time)
        if bit < len(fallback):
            gap = Mux(is_opposed, gap, fallback[bit].gap.at(time))
            best_bit = Mux(is_opposed, best_bit, fallback[bit].best_bit.at(time))
        posteriors.append(
            Posterior(
                t.latch(gap, time, f"gap{bit}"),
                t.latch(best_bit, time, f"sign{bit}"),
                t.latch(is_opposed, time, f"is_opposed{bit}"),
            )
        )
    return posteriors


def _tournament(t: Timeline, children: SortedChildren) -> tuple[_Player, list[list[_Offer]], int]:
    """The winner, each bit's offers, and the one cycle in which the winner is on its wires."""
    time, spread, runs = children
    players = [_Player(run[0].distance, run[0].path, run[0].absent) for run in runs]
    offers: list[list[_Offer]] = [[] for _ in players[0].path]
    for run in runs:
        for bit in range(len(run[0].label_low) if len(run) > 1 else 0):
            offers[len(run[0].parent_path) + bit].append(_first_opponent(t, time, run, bit))

    def match(old: _Player, new: _Player) -> Value:
        """Whether `new` wins. The loser is offered a cycle later to the bits that differ."""
        are_present = ~Value.cast(old.absent | new.absent)
        wins = ~Value.cast(new.absent) & (old.absent | (new.distance < old.distance))
        loser = t.register(Mux(wins, old.distance, new.distance), "loser")
        differing = t.register(Mux(are_present, old.path ^ new.path, 0), "differing")
        for own, differs in zip(offers, differing, strict=True):
            own.append(_Offer(time + 1, loser, differs))
        return wins

    def winner(old: _Player, new: _Player) -> _Player:
        wins = match(old, new)
        distance, path = Mux(wins, new.distance, old.distance), Mux(wins, new.path, old.path)
        return _Player(distance, path, old.absent & new.absent)

    while len(players) > 1:
        pairs = [players[first : first + 2] for first in range(0, len(players), 2)]
        winners = [winner(*pair) if len(pair) == 2 else pair[0] for pair in pairs]
        players = [_Player(*(t.register(field, "winner") for field in own)) for own in winners]
        time += 1
    [new] = players
    if spread.beats == 1:
        return new, offers, time
    distance = Signal(len(new.distance), name="best_distance", reset_less=True)
    path = Signal(len(new.path), name="best_path", reset_less=True)
    best = _Player(distance, path, absent=t.tick(time))
    with t.m.If(match(best, new)):
        t.m.d.sync += [distance.eq(new.distance), path.eq(new.path)]
    return best, offers, time + spread.beats


def _first_opponent(t: Timeline, time: int, run: Run, bit: int) -> _Offer:
    """The first sibling that differs from the best in a bit.

    If every label is there, half of them do. Among chosen ones the search takes a cycle.
    """
    best, is_whole = run[0], len(run) == (1 << len(run[0].label_low))
    others = run[1 : len(run) // 2 + 1] if is_whole else run[1:]
    differs = [child.label_low[bit] ^ best.label_low[bit] for child in others]
    distance, is_present = others[-1].distance, ~Value.cast(best.absent)
    for child, is_opponent in zip(others[-2::-1], differs[-2::-1], strict=True):
        distance = Mux(is_opponent, child.distance, distance)
    if is_whole:
        return _Offer(time, distance, is_present)
    is_found = t.register(is_present & Cat(differs).any(), "has_opponent")
    return _Offer(time + 1, t.register(distance, "opponent"), is_found)


def _least(t: Timeline, offers: list[_Offer]) -> _Offer:
    """The least in each beat. The two earliest offers are compared first, which takes a cycle."""
    while len(offers) > 1:
        early, late, *others = sorted(offers, key=lambda offer: offer.start)
        distance, is_valid = (delay(t.m, v, late.start - early.start, "offer") for v in early[1:])
        takes_early = is_valid & (~late.is_valid | (distance < late.distance))
        least = t.register(Mux(takes_early, distance, late.distance), "least")
        offers = [
            *others,
            _Offer(late.start + 1, least, t.register(is_valid | late.is_valid, "any")),
        ]
    return offers[0]


def _running_least(t: Timeline, offer: _Offer, beats: int) -> tuple[Held, Held]:
    """The least over all the beats, and whether any of them was valid."""
    time, least, is_found = offer
    if beats > 1:
        least = Signal(len(offer.distance), name="counter", reset_less=True)
        is_found = Signal(name="is_found", reset_less=True)
        is_empty = t.tick(time) | ~is_found
        with t.m.If(is_empty | (offer.is_valid & (offer.distance < least))):
            t.m.d.sync += least.eq(offer.distance)
        t.m.d.sync += is_found.eq(offer.is_valid | ~is_empty)
        time += beats
    return t.passing(least, time, "counter"), t.passing(is_found, time, "is_found")
