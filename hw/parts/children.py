"""How a level's children are spread over clock cycles."""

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
        needed = -(-parents * labels // interval)
        if needed > labels:
            return cls(parents, labels, -(-parents // interval), labels)
        return cls(parents, labels, 1, 1 << (needed - 1).bit_length())

    @property
    def beats(self) -> int:
        return -(-self.parents * self.labels // (self.families * self.siblings))

    def parent_by_beat(self, family: int) -> list[int | None]:
        """None where the last beat has no parent left for this family."""
        groups = (beat * self.families + family for beat in range(self.beats))
        parents = (group * self.siblings // self.labels for group in groups)
        return [parent if parent < self.parents else None for parent in parents]

    def label_by_beat(self, sibling: int) -> list[int]:
        return [(beat * self.siblings + sibling) % self.labels for beat in range(self.beats)]

    def label_top_by_beat(self) -> list[Const]:
        width = (self.labels // self.siblings - 1).bit_length()
        return [Const(label // self.siblings, width) for label in self.label_by_beat(0)]


class Family(NamedTuple):
    """Siblings in one beat. Child n's label is n below the bits of `label_top`."""

    parent_path: Any
    label_top: Any
    distances: list[Any]
    absent: Any


class Children(NamedTuple):
    """A level's children, on the wires for `spread.beats` cycles from `start`."""

    start: int
    spread: Spread
    families: list[Family]
