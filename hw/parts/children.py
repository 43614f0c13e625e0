"""How the children of a level of a tree search are spread over clock cycles.

Each of the level's parents has a child for each label, which is a point of one real axis. A *beat*
is one of the clock cycles in which the children of one vector pass.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Const


class Spread(NamedTuple):
    """Each beat carries `families` groups of `siblings` children; a group shares its parent."""

    parents: int
    labels: int
    families: int
    siblings: int

    @classmethod
    def narrowest(cls, parents: int, labels: int, interval: int) -> "Spread":
        """The fewest children a beat that let them all pass in `interval` beats."""
        needed = math.ceil(parents * labels / interval)
        if needed > labels:
            return cls(parents, labels, families=math.ceil(parents / interval), siblings=labels)
        return cls(parents, labels, families=1, siblings=1 << (needed - 1).bit_length())

    @property
    def beats(self) -> int:
        return math.ceil(self.parents * self.labels / (self.families * self.siblings))

    def parent_by_beat(self, family: int) -> list[int | None]:
        """None where the last beat has no parent left for this family."""
        groups = (beat * self.families + family for beat in range(self.beats))
        parents = ((group * self.siblings) // self.labels for group in groups)
        return [parent if parent < self.parents else None for parent in parents]

    def label_by_beat(self, sibling: int) -> list[int]:
        """The label of a family's child with that number."""
        return [(beat * self.siblings + sibling) % self.labels for beat in range(self.beats)]

    def label_top_by_beat(self) -> list[Const]:
        """The upper bits of the label, which a beat's siblings share."""
        width = (self.labels // self.siblings - 1).bit_length()
        return [Const(label // self.siblings, width) for label in self.label_by_beat(0)]


class Family(NamedTuple):
    """Siblings in one beat. Child n has `distances[n]`, and the label Cat(n, `label_top`).

    `absent` is high in a beat in which the family has no parent. Children that were chosen from
    among more have `labels` in place of n.
    """

    parent_path: Any
    label_top: Any
    distances: list[Any]
    absent: Any
    labels: Sequence[Any] = ()


class Children(NamedTuple):
    """A level's children, on the wires for `spread.beats` cycles from `start`."""

    start: int
    spread: Spread
    families: list[Family]
