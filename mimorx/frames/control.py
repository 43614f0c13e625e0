"""The control word: what a core is told with each frame, as the RTL reads it.

A flexible core is told the frame's format. A core with `hardware.retransmissions` is told what to
do with the LLRs of other transmissions. Any other core has no control word.
"""

from enum import Enum, auto
from typing import Any, NamedTuple

from mimorx.design.design import Design
from mimorx.design.sections import MAX_ITERATIONS
from mimorx.kinds.codes.turbo import CRCS, MAX_FILLER


class Scope(Enum):
    """Which cores have a field."""

    FLEXIBLE = auto()
    RECEIVER = auto()  # a flexible receiver, but not a decoder on its own
    CODE = auto()  # a flexible core whose code lists it in `control_fields`
    RETRANSMISSIONS = auto()


class ControlField(NamedTuple):
    width: int
    doc: str
    scope: Scope = Scope.FLEXIBLE


_LDPC_CODES = "0 to 3: n = 648 at rate 1/2, 2/3, 3/4, 5/6; 4 to 7: 1296; 8 to 11: 1944"
_CRCS = ", ".join(f"{number}: {name}" for number, name in enumerate(CRCS))
#: In the order in which they are packed.
FIELDS = {
    "coded_bits": ControlField(32, "bits sent"),
    "seed": ControlField(32, "c_init of the scrambling sequence, below 2^31", Scope.RECEIVER),
    "block": ControlField(16, "bits into the encoder"),
    "lifting": ControlField(16, "Z: one of NR's 51 sizes", Scope.CODE),
    "buffer": ControlField(16, "Ncb: places in the circular buffer, filler included", Scope.CODE),
    "graph": ControlField(8, "base graph: 1 or 2", Scope.CODE),
    "interleave": ControlField(8, "Qm of NR's bit interleaver: 2, 4, 6, 8; 1 for none", Scope.CODE),
    "code": ControlField(8, _LDPC_CODES, Scope.CODE),
    "rate": ControlField(8, "0 to 3: the code is punctured to 1/2, 2/3, 3/4, 5/6", Scope.CODE),
    "filler": ControlField(8, f"known zeros that lead the block, 0 to {MAX_FILLER}", Scope.CODE),
    "rv": ControlField(8, "redundancy version, 0 to 3", Scope.CODE),
    "crc": ControlField(8, _CRCS, Scope.CODE),
    "streams": ControlField(8, "streams; they are the first columns of H", Scope.RECEIVER),
    "bits_per_symbol": ControlField(8, "2, 4, 6 or 8", Scope.RECEIVER),
    "scramble": ControlField(8, "1: the seed's sequence is added to the mask", Scope.RECEIVER),
    "early_stop": ControlField(8, "1: stop once the frame is ok"),
    "combine": ControlField(
        8, "1: the frame starts with the LLRs of earlier transmissions", Scope.RETRANSMISSIONS
    ),
    "keep": ControlField(8, "1: the combined LLRs follow the frame's bytes", Scope.RETRANSMISSIONS),
    "iterations": ControlField(8, f"of each pass, 1 to {MAX_ITERATIONS}; zeros end the list"),
}


def has_control_word(design: Design) -> bool:
    return bool(design.flexible) or design.hardware.retransmissions


def fields_of(design: Design, *, receiver: bool = True) -> dict[str, ControlField]:
    """The control fields of a design's receiver, or of its decoder on its own."""
    is_flexible, of_code = bool(design.flexible), design.code.control_fields()

    def has(name: str, scope: Scope) -> bool:
        return {
            Scope.FLEXIBLE: is_flexible,
            Scope.RECEIVER: is_flexible and receiver,
            Scope.CODE: is_flexible and name in of_code,
            Scope.RETRANSMISSIONS: design.hardware.retransmissions,
        }[scope]

    return {name: field for name, field in FIELDS.items() if has(name, field.scope)}


def control_word(design: Design, *, combine: bool = False, keep: bool = False) -> dict[str, Any]:
    """The value of each of the receiver's fields, for a frame in the design's own format."""
    link, code, inner = design.link, design.code, list(design.schedule.inner)
    passes = design.flexible.passes if design.flexible else len(inner)
    values = code.control_fields() | {
        "coded_bits": code.coded_bits,
        "seed": link.scrambling_seed,
        "block": code.block,
        "streams": link.streams,
        "bits_per_symbol": link.bits_per_symbol,
        "scramble": int(link.scrambling),
        "early_stop": int(design.schedule.early_stop),
        "combine": int(combine),
        "keep": int(keep),
        "iterations": inner + [0] * (passes - len(inner)),
    }
    return {name: values[name] for name in fields_of(design)}
