"""Sorting a level's children by distance. Every sort is stable: the earlier child wins a tie."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Cat, Const, Value

from mimorx.hw.parts.arithmetic import one_hot, pick
from mimorx.hw.parts.children import Children, Family, Spread
from mimorx.hw.parts.timeline import Timeline

_RANKED_AT_ONCE = 4  # so that a child's place follows from three comparisons, in one LUT


class Child(NamedTuple):
    """Its path is in pieces, so that what siblings share needs no multiplexer."""

    absent: Any
    distance: Any
    parent_path: Any
    label_low: Any
    label_top: Any

    @property
    def path(self) -> Value:
        return Cat(self.parent_path, self.label_low, self.label_top)

    def beats(self, other: "Child") -> Value:
        """Whether it is strictly nearer. An absent child is infinitely far."""
        return ~Value.cast(self.absent) & (other.absent | (self.distance < other.distance))


#: Children in rising order of distance.
Run = list[Child]
#: The children that may take one place of a run, each with the one-hot select that says it does.
Choices = list[tuple[Value, Child]]


class SortedChildren(NamedTuple):
    """As `Children`, with a run for each family."""

    start: int
    spread: Spread
    runs: list[Run]


def siblings_of(family: Family) -> list[Child]:
    """In the order of their numbers."""
    count = len(family.distances)
    labels = family.labels or [Const(n, (count - 1).bit_length()) for n in range(count)]
    return [
        Child(family.absent, distance, family.parent_path, label, family.label_top)
        for label, distance in zip(labels, family.distances, strict=True)
    ]


def sort_siblings(t: Timeline, children: Children) -> SortedChildren:
    """Two or four siblings take a cycle, and eight take two."""
    families, start = [siblings_of(family) for family in children.families], children.start
    if children.spread.siblings == 1:
        return SortedChildren(start, children.spread, families)
    runs = []
    for siblings in families:
        firsts = range(0, len(siblings), _RANKED_AT_ONCE)
        groups = [_ranked(siblings[first : first + _RANKED_AT_ONCE]) for first in firsts]
        run, cycles = merge_all(t, registered(t, groups), len(siblings))
        runs.append(run)
    return SortedChildren(start + 1 + cycles, children.spread, runs)


def merge_all(t: Timeline, runs: list[Run], k: int) -> tuple[Run, int]:
    """The first k of all the runs, and the cycles that this takes: one for each halving."""
    cycles = 0
    while len(runs) > 1:
        pairs = zip(runs[::2], [*runs[1::2], []], strict=False)
        merged = [list(map(chosen, merge_choices(old, new, k))) for old, new in pairs]
        runs, cycles = registered(t, merged), cycles + 1
    return runs[0][:k], cycles


def merge_choices(old: Run, new: Run, k: int) -> list[Choices]:
    """The first k places of two merged runs, from one layer of comparisons."""
    passes = {
        (j, i): new[j].beats(old[i]) for i in range(len(old)) for j in range(len(new)) if i + j < k
    }

    def ahead(j: int, i: int) -> Value:
        """Whether new[j] comes before old[i]; the runs are endless at both ends."""
        if j < 0 or i >= len(old):
            return Const(1)
        return Const(0) if i < 0 or j >= len(new) else passes[j, i]

    places = []
    for place in range(min(k, len(old) + len(new))):
        choices = []
        for j in range(max(0, place - len(old)), min(place, len(new)) + 1):
            i = place - j  # i old children and j new ones lie before this place
            if i < len(old):
                choices.append((ahead(j - 1, i) & ~ahead(j, i), old[i]))
            if j < len(new):
                choices.append((ahead(j, i) & ~ahead(j, i - 1), new[j]))
        places.append(choices)
    return places


def chosen(choices: Choices) -> Child:
    selects, children = zip(*choices, strict=True)
    by_field = zip(*children, strict=True)
    return Child(*(one_hot(list(zip(selects, values, strict=True))) for values in by_field))


def registered(t: Timeline, runs: list[Run]) -> list[Run]:
    """One register for each distinct value, so that shared pieces stay shared."""
    copies: dict[int, Any] = {}
    for child in (child for run in runs for child in run):
        for name, value in child._asdict().items():
            if id(value) not in copies:
                copies[id(value)] = t.register(value, f"sorted_{name}")
    return [[Child(*(copies[id(value)] for value in child)) for child in run] for run in runs]


def _ranked(siblings: Sequence[Child]) -> Run:
    """A sibling's place is the number of others that come before it."""
    distances = [child.distance for child in siblings]
    passes = {(b, a): distances[b] < distances[a] for b in range(len(siblings)) for a in range(b)}

    def takes(place: int, own: int) -> Value:
        others = (other for other in range(len(siblings)) if other != own)
        before = Cat(passes[n, own] if n > own else ~passes[own, n] for n in others)
        return pick(before, [int(flags.bit_count() == place) for flags in range(1 << len(before))])

    return [
        chosen([(takes(place, own), child) for own, child in enumerate(siblings)])
        for place in range(len(siblings))
    ]
