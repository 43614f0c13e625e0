"""The detectors that only the float model has. Kinds with the same keys share a class."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from mimorx.kinds.detector import (
    CHILDREN_DOC,
    CLIP_DOC,
    FLOOR_DOC,
    K_DOC,
    NODES_DOC,
    QR_DOC,
    SCALE_DOC,
    UNOPPOSED_DOC,
    Detector,
)
from mimorx.kinds.detectors.lists import QRS, Level, children_of, kept_levels, spread_levels
from mimorx.kinds.keys import checked, choice, key, number, refuse, scale_factor, whole
from mimorx.kinds.link import Link, SharedLink, SpaceTimeLink
from mimorx.kinds.records import ANY_LINK, USUAL_QAM, DetectorKind, counted_by
from mimorx.kinds.registry import DETECTORS
from mimorx.kinds.widths import USUAL_STREAMS
from mimorx.tables import qam

MAX_EXHAUSTIVE_BITS = 18
TITLES = {
    "map": "Exhaustive MAP",
    "ml": "Exhaustive ML",
    "zf": "Zero forcing",
    "mmse": "Hard MMSE",
    "sic": "Successive cancellation",
    "osic": "Ordered cancellation",
    "sqrd": "Sorted QR cancellation",
    "mmse-sqrd": "MMSE sorted QR cancellation",
    "sphere-fp": "Fincke-Pohst sphere decoder",
    "sphere-se": "Schnorr-Euchner sphere decoder",
    "stack": "Stack search",
    "fsd": "Fixed-complexity sphere decoder",
    "hard-kbest": "Complex hard K-Best",
    "lll": "LLL-aided filter",
    "alamouti": "Alamouti combining",
    "soft-zf": "Soft zero forcing",
    "lsd": "List sphere decoder",
    "sts": "Single tree search",
    "list-kbest": "Textbook K-Best",
    "pair-kbest": "Pair-pruned K-Best",
    "mmse-ic1": "MMSE-IC1",
    "mmse-ic2": "MMSE-IC2",
    "i-vblast": "I-VBLAST",
    "soft-sic": "Codeword-level soft SIC",
    "ssfe-sic": "SSFE-SIC",
}
_HARD_LLR = 4.0
_CANCELLING_QRS = {"sic": "plain", "osic": "vblast", "sqrd": "sorted", "mmse-sqrd": "mmse"}


@dataclass(frozen=True, kw_only=True)
class Soft(Detector):
    kind: str = key(choice(*TITLES), "This detector exists in float only. The default is kbest.")
    scale: float = key(scale_factor, SCALE_DOC, 1.0)
    clip: float = key(number(1, math.inf), CLIP_DOC, math.inf)
    n0_floor: float = key(number(1e-12, 1), FLOOR_DOC, 1e-4)

    feedback: ClassVar[str | None] = None
    default_cycles: ClassVar[int] = 8

    @classmethod
    def resolve(cls, given: Mapping[str, Any], link: Link) -> Self:
        keys = cls.defaults(link) | checked(cls, "detector", given)
        if cls.is_hard and math.isinf(keys.setdefault("clip", _HARD_LLR)):
            refuse("detector.clip", math.inf, "it is the size of every LLR of a hard detector")
        detector = cls(**keys)
        detector.check_link(link)
        return detector

    def check_link(self, link: Link) -> None:
        """Refuse a link that is too large for this detector. Most have no such limit."""

    @property
    def title(self) -> str:
        return TITLES[self.kind] + (f" with K = {self.list_size}" if self.list_size else "")


class Hard(Soft):
    is_hard = True


@dataclass(frozen=True, kw_only=True)
class Cancelling(Soft):
    fed: str = key(
        choice("posterior", "extrinsic"),
        "The detector cancels with the decoder's posterior or extrinsic LLRs.",
        "posterior",
    )

    @property
    def feedback(self) -> str:  # type: ignore[override]
        return self.fed


def _refuse_too_many(kind: str, link: Link, instead: str) -> None:
    if (bits := link.bits_per_vector) > MAX_EXHAUSTIVE_BITS:
        size = f"it would try {1 << bits:,} points for every vector, and takes up to"
        cure = f'; from QPSK on, "{instead}" finds the same by a search'
        if link.streams > USUAL_STREAMS or link.modulation not in ("bpsk", *USUAL_QAM):
            cure = f": set link.streams = {MAX_EXHAUSTIVE_BITS // link.bits_per_symbol}"
        refuse("detector.kind", kind, f"{size} {1 << MAX_EXHAUSTIVE_BITS:,}{cure}")


@dataclass(frozen=True, kw_only=True)
class ExhaustiveMap(Soft):
    algorithm: str = key(
        choice("max-log", "log-map"),
        "The LLRs are those of max-log, or of the exact log-map.",
        "max-log",
    )

    feedback: ClassVar[str | None] = "extrinsic"

    @property
    def is_exact(self) -> bool:
        return self.algorithm == "log-map"

    def check_link(self, link: Link) -> None:
        _refuse_too_many("map", link, "sts")


class ExhaustiveMl(Hard):
    def check_link(self, link: Link) -> None:
        _refuse_too_many("ml", link, "sphere-se")


class Successive(Hard):
    @property
    def qr(self) -> str:
        return _CANCELLING_QRS[self.kind]

    def plan(self, link: Link) -> list[Level]:
        return spread_levels((), link)


@dataclass(frozen=True, kw_only=True)
class FixedSphere(Hard):
    expanded: int = key(
        whole(1, 2), "Every point is tried for this many of the weakest streams.", 1
    )

    qr: ClassVar[str] = "vblast"

    def plan(self, link: Link) -> list[Level]:
        return spread_levels((1 << link.axis_bits,) * 2 * min(self.expanded, link.streams), link)


@dataclass(frozen=True, kw_only=True)
class HardTree(Hard):
    qr: str = key(choice(*QRS), QR_DOC, "mmse")


@dataclass(frozen=True, kw_only=True)
class Sphere(HardTree):
    nodes: int = key(whole(1, 10**9), NODES_DOC, 10**6)


@dataclass(frozen=True, kw_only=True)
class HardKBest(Hard):
    k: int = key(whole(1, 256), "The search keeps this many paths after each stream.", 16)

    qr: ClassVar[str] = "plain"

    @property
    def list_size(self) -> int:
        return self.k

    def plan(self, link: Link) -> list[Level]:
        """A stream is two levels, so nothing is pruned between them."""
        labels = 1 << link.axis_bits
        most = [self.k * labels, self.k] * link.streams
        return [Level(labels, min(k, labels ** (n + 1))) for n, k in enumerate(most)]


@dataclass(frozen=True, kw_only=True)
class SoftTree(Soft):
    qr: str = key(choice(*QRS), QR_DOC, "mmse")
    unopposed: float = key(number(0, 64), UNOPPOSED_DOC, 8.0)

    feedback: ClassVar[str | None] = "extrinsic"


@dataclass(frozen=True, kw_only=True)
class SingleTree(Soft):
    qr: str = key(choice(*QRS), QR_DOC, "mmse")
    nodes: int = key(whole(1, 10**9), NODES_DOC, 10**6)

    feedback: ClassVar[str | None] = "extrinsic"

    @staticmethod
    def defaults(link: Link) -> dict[str, Any]:
        return {"clip": 8.0}

    @property
    def unopposed(self) -> float:
        """No leaf opposes a bit that is beyond the clip, or that the budget left open."""
        return min(self.clip / self.scale, 1e4)


@dataclass(frozen=True, kw_only=True)
class ListSphere(SoftTree):
    k: int = key(whole(1, 4096), "The list holds this many leaves.", 64)
    nodes: int = key(whole(1, 10**9), NODES_DOC, 10**6)

    @property
    def list_size(self) -> int:
        return self.k


@dataclass(frozen=True, kw_only=True)
class ListKBest(SoftTree):
    k: int = key(whole(1, 4096), K_DOC, 16)

    @property
    def list_size(self) -> int:
        return self.k

    @staticmethod
    def defaults(link: Link) -> dict[str, Any]:
        return {"unopposed": 3.0}

    def plan(self, link: Link) -> list[Level]:
        return kept_levels(self.k, link, pairs=self.kind == "pair-kbest")


@dataclass(frozen=True, kw_only=True)
class SsfeSic(Soft):
    children: tuple[int, ...] = key(children_of, CHILDREN_DOC, (3, 2, 2))

    @staticmethod
    def defaults(link: Link) -> dict[str, Any]:
        return {"clip": 8.0, "n0_floor": 2.0**-10}


def _add(names: str, keys: type[Soft], golden: str, **capabilities: Any) -> None:
    for name in names.split():
        DETECTORS.add(DetectorKind(name=name, keys=keys, layers={"golden": golden}, **capabilities))


_FAMILY = "mimorx.golden.detectors.family"
_DEPTH_FIRST = f"{_FAMILY}.depth_first:DepthFirst"
_ZERO_FORCING = f"{_FAMILY}.filters:ZeroForcing"
_BREADTH_FIRST = "mimorx.golden.detectors.lists:ListDetector"
_EXHAUSTIVE = "mimorx.golden.detectors.map:MapDetector"
_WHOLE_VECTORS = ANY_LINK | {"modulations": tuple(qam.BITS_PER_SYMBOL), "any_labels": True}
_WHOLE_VECTORS |= counted_by("exhaustive")
_TWO_CODEWORDS = {"link": SharedLink, "streams": (2, 4), "run_time_formats": False}

_add("map", ExhaustiveMap, _EXHAUSTIVE, gives_symbols=True, **_WHOLE_VECTORS)
_add("sts", SingleTree, f"{_FAMILY}.depth_first:SingleTreeSearch")
_add("lsd", ListSphere, _DEPTH_FIRST)
_add("list-kbest", ListKBest, _BREADTH_FIRST, **counted_by("kbest"))
_add("pair-kbest", ListKBest, _BREADTH_FIRST)
_add("soft-zf", Soft, _ZERO_FORCING, is_linear=True, **ANY_LINK)
_add(
    "mmse-ic1", Cancelling, f"{_FAMILY}.filters:MeanVariance", **ANY_LINK, **counted_by("mmse_ic1")
)
_add("mmse-ic2", Cancelling, f"{_FAMILY}.filters:NoVariance", **ANY_LINK, **counted_by("mmse_ic2"))
_add("i-vblast", Cancelling, f"{_FAMILY}.filters:IterativeVblast", **ANY_LINK)
_add("soft-sic", Soft, f"{_FAMILY}.layers:SoftSic", **_TWO_CODEWORDS)
_add("ssfe-sic", SsfeSic, f"{_FAMILY}.layers:SsfeSic", **_TWO_CODEWORDS)
_add(
    "alamouti",
    Soft,
    f"{_FAMILY}.filters:Alamouti",
    link=SpaceTimeLink,
    streams=(2,),
    run_time_formats=False,
)
_add("ml", ExhaustiveMl, _EXHAUSTIVE, **_WHOLE_VECTORS)
_add("zf", Hard, _ZERO_FORCING, is_linear=True, **ANY_LINK)
_add("mmse", Hard, f"{_FAMILY}.filters:Filter", is_linear=True, **ANY_LINK, **counted_by("lmmse"))
_add("sic osic sqrd mmse-sqrd", Successive, _BREADTH_FIRST)
_add("sphere-fp", Sphere, f"{_FAMILY}.depth_first:FinckePohst")
_add("sphere-se", Sphere, _DEPTH_FIRST)
_add("stack", Sphere, f"{_FAMILY}.best_first:Stack")
_add("fsd", FixedSphere, "mimorx.golden.detectors.lists:FixedSphereDetector")
_add("hard-kbest", HardKBest, _BREADTH_FIRST)
_add("lll", HardTree, f"{_FAMILY}.reduction:Reduced")
