"""`code.kind = "rsc"` and `"gf16"`: the codes of Nhan (2016), which only the float model has."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, ClassVar, Self

from mimorx.cache import digest
from mimorx.kinds.codes import nonbinary
from mimorx.kinds.codes.alist import read_alist
from mimorx.kinds.codes.uncoded import WholeWord
from mimorx.kinds.keys import (
    checked,
    choice,
    code_rate,
    file_name,
    flag,
    key,
    number,
    refuse,
    whole,
)
from mimorx.kinds.link import Link
from mimorx.kinds.records import MAX_FLOAT_ITERATIONS, CodeKind
from mimorx.kinds.registry import CODES


@dataclass(frozen=True, kw_only=True)
class Recursive(WholeWord):
    kind: str = key(choice("rsc"), "This is the turbo code's constituent code on its own.", "rsc")
    block: int = key(
        whole(1, 2**16),
        "A block has this many information bits, and three tail steps follow them.",
        800,
    )
    rate: Fraction = key(code_rate, "The rate is always 1/2.", Fraction(1, 2))
    algorithm: str = key(
        choice("log-map", "max-star", "max-log"),
        "The BCJR decoder uses log-map, max-star or max-log.",
        "log-map",
    )

    default_iterations: ClassVar[tuple[int, ...]] = (1,) * 10

    @classmethod
    def resolve(cls, given: Mapping[str, Any], link: Link) -> Self:
        code = cls(**checked(cls, "code", given))
        if code.rate != Fraction(1, 2):
            refuse("code.rate", str(code.rate), "this code has the rate 1/2")
        return code

    @property
    def coded_bits(self) -> int:
        return 2 * self.block + 6

    @property
    def segment(self) -> int:
        """The whole block, since the BCJR decoder has one engine and no windows."""
        return self.block

    window_steps = segment


@dataclass(frozen=True, kw_only=True)
class Gf16(WholeWord):
    kind: str = key(choice("gf16"), "This is an LDPC code over GF(16).", "gf16")
    symbols: int = key(
        whole(8, nonbinary.MOST_SYMBOLS), "A word has this many symbols of four bits.", 192
    )
    rate: Fraction = key(
        code_rate, "The graph is grown with as many checks as give this rate.", Fraction(1, 2)
    )
    degree: int = key(whole(2, 8), "Each symbol is in this many checks.", 2)
    alist: str = key(
        file_name, "The graph is read from this file, in place of symbols, rate and degree.", ""
    )
    algorithm: str = key(
        choice("bp", "psfd", "mv-psfd"),
        "The decoder uses belief propagation (bp), or flips symbols (psfd, mv-psfd).",
        "bp",
    )
    restart: bool = key(flag, "Belief propagation forgets its messages after each pass.", False)
    reliance: float = key(
        number(0, 16),
        "Symbol flipping gives the channel this weight, η/λ, against the checks.",
        1.0,
    )
    votes: int = key(whole(1, 8), "The algorithm psfd flips a symbol that has this many votes.")

    graph: nonbinary.Graph = field(compare=False, repr=False)
    #: The digest of the alist's matrix, so that designs differ if the file has changed.
    contents: str = field(repr=False)

    check_name: ClassVar[str | None] = "parity checks"

    @classmethod
    def resolve(cls, given: Mapping[str, Any], link: Link) -> Self:
        keys: dict[str, Any] = {
            "symbols": cls.symbols,
            "rate": cls.rate,
            "degree": cls.degree,
            "alist": "",
        }
        keys |= checked(cls, "code", given)
        keys.setdefault("votes", keys["degree"] // 2 + 1)
        if keys["alist"]:
            graph = read_alist(keys["alist"])
        else:
            graph = _grown(keys["symbols"], keys["rate"], keys["degree"])
        code = cls(**keys, graph=graph, contents=digest(graph.matrix.tobytes()))
        if not code.block:
            refuse("code.alist", code.alist, "its checks leave no information symbols")
        return code

    @property
    def input_digests(self) -> dict[str, str]:
        return {"alist": self.contents} if self.alist else {}

    @property
    def hard_algorithm(self) -> str | None:
        return None if self.algorithm == "bp" else self.algorithm

    @property
    def block(self) -> int:
        return 4 * self.graph.generator.shape[0]

    @property
    def coded_bits(self) -> int:
        return 4 * self.graph.matrix.shape[1]

    @property
    def default_iterations(self) -> tuple[int, ...]:
        return (5,) * 10 if self.algorithm == "bp" else (25, 25)


def _grown(symbols: int, rate: Fraction, degree: int) -> nonbinary.Graph:
    checks = symbols * (1 - rate)
    if checks.denominator != 1 or checks <= degree:
        legal = f"it must leave {symbols} symbols a whole number of checks, above code.degree"
        refuse("code.rate", str(rate), legal)
    return nonbinary.grown(symbols, int(checks), degree)


CODES.add(
    CodeKind(
        name="rsc",
        title="Recursive convolutional",
        keys=Recursive,
        encoder="mimorx.golden.codes.recursive:mother_words",
        layers={"golden": "mimorx.golden.codes.recursive:RecursiveDecoder"},
        interleavers=("random", "none"),
    )
)
CODES.add(
    CodeKind(
        name="gf16",
        title="GF(16) LDPC",
        keys=Gf16,
        encoder="mimorx.golden.codes.nonbinary.code:mother_words",
        layers={"golden": "mimorx.golden.codes.nonbinary.decoder:Gf16Decoder"},
        interleavers=("none",),  # its graph is its interleaver
        most_iterations=MAX_FLOAT_ITERATIONS,
        takes_symbols=True,
    )
)
