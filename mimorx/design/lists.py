"""`lc-kbest`, `ssfe` and `rescoring`: searches that end in a plain list, in all three layers."""

import itertools
import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from mimorx.design.kbest import KBest, Search
from mimorx.design.keys import choice, key, number, refuse, whole
from mimorx.design.sections import Link
from mimorx.design.signals import Formats

QRS = ("mmse", "sorted", "plain")
_LONGEST_LIST = 64


class Level(NamedTuple):
    children: int  # of each parent
    kept: int


def kept_levels(k: int, link: Link, *, pairs: bool = False) -> list[Level]:
    """K-Best. With `pairs`, a parent below the root gives the nearer half of its children."""
    labels, levels, count = 1 << link.axis_bits, [], 1
    for level in range(2 * link.streams):
        children = labels // 2 if pairs and level else labels
        count = min(k, count * children)
        levels.append(Level(children, count))
    return levels


def spread_levels(children: tuple[int, ...], link: Link) -> list[Level]:
    """Every child is kept. Levels beyond those given have one."""
    depth = 2 * link.streams
    each = [min(count, 1 << link.axis_bits) for count in (*children, *[1] * depth)[:depth]]
    return list(map(Level, each, itertools.accumulate(each, operator.mul)))


def children_of(name: str, value: Any) -> tuple[int, ...]:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= 8:
        refuse(name, value, "use a list with a count for each level, such as [3, 2, 2]")
    counts = tuple(whole(1, 8)(f"{name}[{i}]", count) for i, count in enumerate(value))
    if math.prod(counts) > _LONGEST_LIST:
        refuse(name, value, f"their product is the list's length, up to {_LONGEST_LIST}")
    return counts


@dataclass(frozen=True, kw_only=True)
class Listed(Search):
    unopposed: float = key(number(0, 15), "the LLR of a bit with one value in the list", 3.0)
    qr: str = key(choice(*QRS), "mmse; sorted and plain are float only", "mmse")

    @classmethod
    def resolve(cls, given: Mapping[str, Any], link: Link) -> Self:
        return super().resolve({"scale": 1.0, **given}, link)

    def plan(self, link: Link) -> list[Level]:
        raise NotImplementedError

    def require_integer_algorithm(self) -> None:
        if self.qr != "mmse":
            refuse("detector.qr", self.qr, "only the float model has it; use mmse")

    def default_formats(self, link: Link, chosen: Formats) -> dict[str, tuple[int, int]]:
        """No level takes its best distance off, so they need more room."""
        formats = super().default_formats(link, chosen)
        (error_iwl, error_fwl), (iwl, fwl) = formats["error"], formats["distance"]
        return formats | {"error": (error_iwl + 1, error_fwl), "distance": (iwl + 2, fwl)}

    def check(self, link: Link, formats: Formats) -> None:
        super().check(link, formats)
        is_finer = formats.posterior.fwl >= formats.prior.fwl
        formats.require("posterior", is_finer, "its fwl must be that of formats.prior, or more")


@dataclass(frozen=True, kw_only=True)
class LcKBest(Listed):
    kind: str = key(choice("lc-kbest"), "lc-kbest: children on demand; kbest", "lc-kbest")
    k: int = key(whole(2, _LONGEST_LIST), "paths kept at each level, 2 to 64")

    @staticmethod
    def defaults(link: Link) -> dict[str, Any]:
        return {"k": 4 << link.axis_bits}

    @property
    def default_cycles(self) -> int:
        return self.k

    @property
    def title(self) -> str:
        return f"LC-K-Best with K = {self.k}"

    def plan(self, link: Link) -> list[Level]:
        if self.k % (labels := 1 << link.axis_bits):
            refuse("detector.k", self.k, f"it is filled in {labels} equal rounds: use a multiple")
        return kept_levels(self.k, link)

    def check(self, link: Link, formats: Formats) -> None:
        self.plan(link)
        super().check(link, formats)


@dataclass(frozen=True, kw_only=True)
class Ssfe(Listed):
    kind: str = key(choice("ssfe"), "ssfe: the nearest children, never sorted; kbest", "ssfe")
    children: tuple[int, ...] = key(children_of, "of each parent, from the root on", (3, 2, 2))

    @property
    def k(self) -> int:
        """A bound on the list's length."""
        return math.prod(self.children)

    default_cycles = k

    @property
    def title(self) -> str:
        return f"SSFE with {', '.join(map(str, self.children))} children"

    def plan(self, link: Link) -> list[Level]:
        return spread_levels(self.children, link)


@dataclass(frozen=True, kw_only=True)
class Rescoring(Listed, KBest):
    kind: str = key(choice("rescoring"), "rescoring: K-Best searches once; kbest", "rescoring")

    @property
    def title(self) -> str:
        return f"A rescored list of {self.k}"

    def plan(self, link: Link) -> list[Level]:
        return kept_levels(self.k, link)
