"""`code.kind = "ldpc"`: its keys, signals, default formats and constants."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, Self

import numpy as np

from mimorx.errors import InputError
from mimorx.formats import Sign
from mimorx.kinds.code import Code
from mimorx.kinds.codes.erasures import unrecovered_bits
from mimorx.kinds.keys import (
    checked,
    choice,
    key,
    number,
    one_of_rates,
    refuse,
    scale_factor,
    whole,
)
from mimorx.kinds.link import Link
from mimorx.kinds.records import CodeKind
from mimorx.kinds.registry import CODES
from mimorx.kinds.scenario import Scenario
from mimorx.kinds.signals import Formats, Overflow, Signal
from mimorx.tables import ldpc

MAX_CODED_BITS = 2**13
LARGEST_BLOCK = max(code.information_bits for code in ldpc.CODES)
#: A word is not ok if so many of its totals are zero. Its decisions there are guesses, and that
#: many can hide a second codeword, as in a frame that is partly erased.
TOO_MANY_TIES = 8
ALGORITHMS = ("offset-min-sum", "normalised-min-sum", "min-sum", "sum-product")
_MOST_TERMS = 1 + max(code.largest_column for code in ldpc.CODES)  # in one bit's total
_CODE_LIST = "; ".join(
    ", ".join(str(c.information_bits) for c in ldpc.CODES if c.rate == rate) + f" at {rate}"
    for rate in ldpc.RATES
)


def _algorithm(name: str, value: Any) -> str:
    return choice(*ALGORITHMS)(name, str(value).replace("ized", "ised"))


_rate = one_of_rates(ldpc.RATES, f"802.11n's blocks are {_CODE_LIST}")


@dataclass(frozen=True, kw_only=True)
class Ldpc(Code):
    kind: str = key(choice("ldpc"), "ldpc: the codes of 802.11n; turbo", "ldpc")
    block: int = key(whole(1, 2**17), "information bits; with rate, they name the code")
    rate: Fraction = key(_rate, "of the mother code: 1/2, 2/3, 3/4 or 5/6")
    n: int = key(choice(0, *ldpc.LENGTHS), "648, 1296 or 1944 shortens that code to block", 0)
    coded_bits: int = key(whole(1, MAX_CODED_BITS), "bits sent: fewer puncture, more repeat")
    crc: str = key(choice("none"), "none: the syndrome tells success", "none")
    algorithm: str = key(
        _algorithm,
        "offset-min-sum, normalised-min-sum, min-sum; sum-product in float",
        "offset-min-sum",
    )
    schedule: str = key(choice("layered", "flooding"), "layered; flooding in float", "layered")
    offset: float = key(number(0, 2), "what offset-min-sum takes off a message", 0.5)
    scale: float = key(scale_factor, "factor on the messages of normalised-min-sum", 0.75)

    signals: ClassVar[dict[str, Signal]] = {
        "message": Signal(
            Sign.SYMMETRIC, "LLR from a check to a bit", 8, overflow=Overflow.DERIVED
        ),
        "total": Signal(
            Sign.SIGNED,
            "a bit's channel LLR plus all its messages, exactly",
            overflow=Overflow.DERIVED,
        ),
    }
    loop_formats: ClassVar[dict[str, tuple[int, int]]] = {"llr": (4, 2)}
    default_iterations: ClassVar[tuple[int, ...]] = (3, 4, 6, 7)
    frame_keys: ClassVar[tuple[str, ...]] = ("block", "rate", "n", "coded_bits")
    filler: ClassVar[int] = 0
    check_name: ClassVar[str] = "parity checks"

    @classmethod
    def resolve(cls, given: Mapping[str, Any], link: Link) -> Self:
        keys = checked(cls, "code", given)
        rate = keys.setdefault("rate", ldpc.RATES[0])
        block = keys.setdefault("block", int((keys.get("n") or ldpc.LENGTHS[-1]) * rate))
        if not keys.get("n") and block / rate not in ldpc.LENGTHS:
            raise InputError(
                f"code.block = {block} at code.rate = {rate} is no 802.11n code: the blocks are "
                f"{_CODE_LIST}. To shorten one of them, give its length as code.n"
            )
        mother = ldpc.Code(keys.get("n") or int(block / rate), rate)
        if block > mother.information_bits:
            legal = f"code.n = {mother.length} at {rate} holds up to {mother.information_bits}"
            refuse("code.block", block, legal)
        whole_word = mother.length - mother.information_bits + block
        if keys.setdefault("coded_bits", whole_word) < block:
            legal = f"only parity is punctured, so send at least the block of {block}"
            refuse("code.coded_bits", keys["coded_bits"], legal)
        return cls(**keys)

    @property
    def implied_keys(self) -> tuple[str, ...]:
        return ("coded_bits",) if self.coded_bits == len(self.unknown_bits) else ()

    @property
    def mother(self) -> ldpc.Code:
        return ldpc.Code(self.n or int(self.block / self.rate), self.rate)

    @property
    def mother_bits(self) -> int:
        return self.mother.length

    @property
    def shortened_bits(self) -> np.ndarray:
        """The mother-word indices of the zeros that fill the block up, and are not sent."""
        return np.arange(self.block, self.mother.information_bits)

    @property
    def unknown_bits(self) -> np.ndarray:
        return np.delete(np.arange(self.mother_bits), self.shortened_bits)

    @property
    def selection(self) -> np.ndarray:
        """The mother-word index of each bit of the codeword: 802.11n-2009, §20.3.11.6.5.

        Puncturing drops the last parity bits, and repetition starts again from the first bit.
        """
        return np.resize(self.unknown_bits, self.coded_bits)

    @property
    def first_tie_to_one(self) -> int:
        """A tie decides 0, but 1 from this bit on: an erased frame then fails its last check."""
        return self.mother_bits - self.mother.z

    @property
    def message_scale(self) -> float:
        return self.scale if self.algorithm == "normalised-min-sum" else 1.0

    @property
    def message_offset(self) -> float:
        return self.offset if self.algorithm == "offset-min-sum" else 0.0

    def flexible_limits(self, link: Link) -> dict[str, int]:
        """The least that a flexible core takes by default: any code, whole."""
        return {"block": LARGEST_BLOCK, "vectors": -(-ldpc.LENGTHS[-1] // link.bits_per_vector)}

    @staticmethod
    def largest_format(block: int, coded_bits: int) -> dict[str, Any]:
        """The frame format that a flexible core is generated from."""
        coded_bits = min(coded_bits, MAX_CODED_BITS)
        largest = {"n": ldpc.LENGTHS[-1], "rate": ldpc.RATES[-1], "coded_bits": coded_bits}
        return largest | {"block": min(block, coded_bits)}

    @staticmethod
    def block_limit(name: str, value: Any) -> int:
        return whole(1, LARGEST_BLOCK)(name, value)

    def control_fields(self) -> dict[str, int]:
        return {"code": ldpc.CODES.index(self.mother)}

    def notices(self, iterations: int) -> Iterator[str]:
        known = np.zeros(self.mother_bits, bool)
        known[self.selection] = known[self.shortened_bits] = True
        if not known.all() and (erased := unrecovered_bits(self.mother, known, iterations)):
            yield (
                f"this format is never ok, even with no noise: {iterations} iterations leave "
                f"{erased} of its punctured bits unknown; send more code.coded_bits"
            )

    def default_formats(
        self, link: Link, chosen: Formats, scenario: Scenario
    ) -> dict[str, tuple[int, int]]:
        iwl, fwl = chosen.llr.iwl, chosen.llr.fwl
        message_iwl = chosen.message.iwl if "message" in chosen else iwl
        return {"message": (iwl, fwl), "total": (_total_iwl(message_iwl), fwl)}

    def check(self, link: Link, formats: Formats) -> None:
        f = formats
        for name in ("message", "total"):
            legal = f"it is added to channel LLRs exactly, so use llr's fwl of {f.llr.fwl}"
            f.require(name, f[name].fwl == f.llr.fwl, legal)
        legal = f"it must outweigh a channel LLR, so use an iwl of {f.llr.iwl} or more"
        f.require("message", f.message.iwl >= f.llr.iwl, legal)
        iwl = _total_iwl(f.message.iwl)
        f.require("total", f.total.iwl >= iwl, f"it never saturates, which takes an iwl of {iwl}")


def _total_iwl(message_iwl: int) -> int:
    return message_iwl + math.ceil(math.log2(_MOST_TERMS))


def magnitude_table(code: Ldpc, formats: Formats) -> list[int]:
    """The message that each least magnitude gives, in codes. Refuses what only float has."""
    if code.algorithm == "sum-product":
        refuse("code.algorithm", code.algorithm, "only the float model has it; use offset-min-sum")
    if code.schedule == "flooding":
        refuse("code.schedule", code.schedule, "only the float model has it; use layered")
    f = formats.message
    if code.message_offset % f.lsb:
        legal = f"in fixed point use a multiple of {f.lsb}, or give formats.llr a larger fwl"
        refuse("code.offset", code.offset, legal)
    least = np.arange(f.high + 1) * f.lsb
    return [max(f.code(code.message_scale * x - code.message_offset), 0) for x in least]


CODES.add(
    CodeKind(
        name="ldpc",
        title="LDPC",
        summary="A layered 802.11n LDPC decoder",
        coded_bits=("block", MAX_CODED_BITS),
        keys=Ldpc,
        encoder="mimorx.golden.codes.ldpc_encoder:mother_words",
        layers={
            "golden": "mimorx.golden.codes.ldpc:LdpcDecoder",
            "fixedpoint": "mimorx.fixedpoint.codes.ldpc:LdpcDecoder",
            "hw": "mimorx.hw.codes.ldpc.decoder:LdpcDecoder",
        },
        area_keys=("hardware.checks_per_cycle",),
    )
)
