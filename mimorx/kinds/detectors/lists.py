"""`lc-kbest`, `ssfe`, `rescoring` and `joint`: searches that end in a plain list."""

import itertools
import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from mimorx.kinds.detector import CHILDREN_DOC, K_DOC, QR_DOC, UNOPPOSED_DOC
from mimorx.kinds.detectors.kbest import ORDER, QRD, KeepsBest, Search, search_block
from mimorx.kinds.keys import choice, key, number, refuse, whole
from mimorx.kinds.labels import label_table, streams_of_bits
from mimorx.kinds.link import Link
from mimorx.kinds.records import MODELS, Block, DetectorKind, Layer, Output, counted_by
from mimorx.kinds.registry import DETECTORS
from mimorx.kinds.scenario import Scenario
from mimorx.kinds.signals import Formats
from mimorx.kinds.waterfall import Reach
from mimorx.kinds.widths import MAX_PATHS

QRS = ("mmse", "sorted", "plain")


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
    if math.prod(counts) > MAX_PATHS:
        refuse(name, value, f"their product is the list's length, up to {MAX_PATHS}")
    return counts


def _with_room(formats: dict[str, tuple[int, int]]) -> dict[str, tuple[int, int]]:
    """For a search in which no level takes its best distance off."""
    (error_iwl, error_fwl), (iwl, fwl) = formats["error"], formats["distance"]
    return formats | {"error": (error_iwl + 1, error_fwl), "distance": (iwl + 2, fwl)}


@dataclass(frozen=True, kw_only=True)
class Planned(Search):
    """A search whose LLRs come from its last list alone."""

    if TYPE_CHECKING:

        @property
        def unopposed(self) -> float: ...

    def plan(self, link: Link) -> list[Level]:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Listed(Planned):
    unopposed: float = key(number(0, 15), UNOPPOSED_DOC, 3.0)
    qr: str = key(choice(*QRS), QR_DOC, "mmse")

    @classmethod
    def resolve(cls, given: Mapping[str, Any], link: Link) -> Self:
        return super().resolve({"scale": 1.0, **given}, link)

    def require_integer_algorithm(self) -> None:
        if self.qr != "mmse":
            refuse("detector.qr", self.qr, "only the float model has it; use mmse")

    def default_formats(
        self, link: Link, chosen: Formats, scenario: Scenario
    ) -> dict[str, tuple[int, int]]:
        return _with_room(super().default_formats(link, chosen, scenario))

    def check(self, link: Link, formats: Formats) -> None:
        super().check(link, formats)
        is_finer = formats.posterior.fwl >= formats.prior.fwl
        formats.require("posterior", is_finer, "its fwl must be that of formats.prior, or more")


@dataclass(frozen=True, kw_only=True)
class LcKBest(Listed):
    kind: str = key(
        choice("lc-kbest"), "This is K-Best with its children made on demand.", "lc-kbest"
    )
    k: int = key(whole(2, MAX_PATHS), K_DOC)

    @staticmethod
    def defaults(link: Link) -> dict[str, Any]:
        return {"k": 4 << link.axis_bits}

    @property
    def default_cycles(self) -> int:
        return self.k

    list_size = default_cycles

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
    kind: str = key(
        choice("ssfe"), "This search takes each parent's nearest children, and never sorts.", "ssfe"
    )
    children: tuple[int, ...] = key(children_of, CHILDREN_DOC, (3, 2, 2))

    @property
    def k(self) -> int:
        """A bound on the list's length."""
        return math.prod(self.children)

    default_cycles = list_size = k

    @property
    def title(self) -> str:
        return f"SSFE with {', '.join(map(str, self.children))} children"

    def plan(self, link: Link) -> list[Level]:
        return spread_levels(self.children, link)

    def reach(self, link: Link, rate: float, passes: int) -> Reach:
        return Reach(3.0, min(max(1.2 - 0.9 * rate, 0), 1))


@dataclass(frozen=True, kw_only=True)
class Rescoring(Listed, KeepsBest):
    kind: str = key(
        choice("rescoring"), "K-Best searches once, and later passes rescore its list.", "rescoring"
    )

    @property
    def title(self) -> str:
        return f"A rescored list of {self.k}"

    def reach(self, link: Link, rate: float, passes: int) -> Reach:
        return super().reach(link, rate, passes)._replace(gap_db=3.0)

    def plan(self, link: Link) -> list[Level]:
        return kept_levels(self.k, link)


@dataclass(frozen=True, kw_only=True)
class Joint(Planned):
    kind: str = key(
        choice("joint"), "This detector tries every pair of symbols, under any labels.", "joint"
    )

    title: ClassVar[str] = "Joint demapper"
    default_cycles: ClassVar[int] = 16
    unopposed: ClassVar[float] = 0.0  # unused: every bit has both values in the list

    @classmethod
    def resolve(cls, given: Mapping[str, Any], link: Link) -> Self:
        return super().resolve({"scale": 1.0, **given}, link)

    def plan(self, link: Link) -> list[Level]:
        return kept_levels(1 << link.bits_per_vector, link)

    def default_formats(
        self, link: Link, chosen: Formats, scenario: Scenario
    ) -> dict[str, tuple[int, int]]:
        """A beam has more gain than an antenna."""
        formats = _with_room(super().default_formats(link, chosen, scenario))
        return formats | {name: (formats[name][0] + 1, formats[name][1]) for name in ("y", "gram")}


def joint_bit_streams(design: Any) -> list[int]:
    """For each bit of the label, a mask of the streams whose symbols it can change."""
    return (streams_of_bits(design) @ [1, 2]).tolist()


def leaf_labels(design: Any) -> np.ndarray:
    """(2, leaves): each one's label, with the QR's columns as they came and with them swapped.

    Leaves are in the order of a search that keeps them all. A label's bits are in the order of a
    path of the unsorted tree.
    """
    axis_bits, table = design.link.axis_bits, label_table(design)
    level, place = np.divmod(np.arange(4 * axis_bits), axis_bits)
    bits = (np.arange(len(table))[:, None] >> ((3 - level) * axis_bits + place)) & 1
    usual, swapped = (
        (stream * axis_bits + place) * 2 + level % 2 for stream in (1 - level // 2, level // 2)
    )
    labels = np.array([table[bits @ (1 << own)] for own in (usual, swapped)])
    return (((labels[..., None] >> usual) & 1) @ (1 << np.arange(len(usual)))).astype(np.int32)


def _layers(name: str) -> dict[Layer, str]:
    """A detector has one module and one class name in all three."""
    return {layer: f"mimorx.{layer}.detectors.{name}" for layer in MODELS}


def _add_search(name: str, keys: type[Search], where: str, **capabilities: Any) -> None:
    layers = _layers(where)
    blocks = {"qrd": QRD, "detector": search_block(layers["hw"])}
    DETECTORS.add(DetectorKind(name=name, keys=keys, layers=layers, blocks=blocks, **capabilities))


_RESCORING, _BENCHES = "mimorx.hw.detectors.rescoring", "mimorx.sim.benches.detector"

_add_search(
    "lc-kbest",
    LcKBest,
    "lists:LcKBestDetector",
    area_keys=("detector.k",),
    **counted_by("lc_kbest"),
)
_add_search("ssfe", Ssfe, "lists:ListDetector", area_keys=("detector.children",))
DETECTORS.add(
    DetectorKind(
        name="rescoring",
        keys=Rescoring,
        layers=_layers("rescoring:Rescorer"),
        blocks={
            "search": Block(
                f"{_RESCORING}:ListSearch",
                f"{_BENCHES}:ListSearchBench",
                (
                    "This is a sorted QR and a K-Best search without priors. It takes H, y and N0, "
                    "and gives a list."
                ),
                {
                    "distances": Output("each path's metric", "distance"),
                    "paths": Output("each path's labels, the root's lowest"),
                    "order": ORDER,
                },
            ),
            "detector": Block(
                f"{_RESCORING}:Rescorer",
                f"{_BENCHES}:RescorerBench",
                (
                    "This is a list rescorer. It takes a list of paths and priors, and gives "
                    "extrinsic LLRs."
                ),
            ),
        },
        area_keys=("detector.k",),
    )
)
_add_search(
    "joint",
    Joint,
    "joint:JointDemapper",
    streams=(2,),
    modulations=("qpsk", "16qam"),
    any_labels=True,
)
