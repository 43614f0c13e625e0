"""The control word of a flexible core: one frame's format, as the RTL reads it."""

from typing import Any, NamedTuple

from mimorx.design.design import Design
from mimorx.design.sections import MAX_ITERATIONS
from mimorx.design.turbo import MAX_CODED_BITS, MAX_FILLER

#: The value of the field `crc` is the place in this list.
CRCS = ("none", "16", "24a", "24b")


class ControlField(NamedTuple):
    width: int
    doc: str
    receiver_only: bool = False


FIELDS = {
    "coded_bits": ControlField(32, f"bits sent, 1 to {MAX_CODED_BITS}"),
    "seed": ControlField(32, "c_init of the scrambling sequence, below 2^31", True),
    "block": ControlField(16, "bits into the encoder: one of LTE's sizes"),
    "filler": ControlField(8, f"known zeros that lead the block, 0 to {MAX_FILLER}"),
    "rv": ControlField(8, "redundancy version, 0 to 3"),
    "crc": ControlField(8, ", ".join(f"{code}: {name}" for code, name in enumerate(CRCS))),
    "streams": ControlField(8, "streams; they are the first columns of H", True),
    "bits_per_symbol": ControlField(8, "2, 4 or 6", True),
    "scramble": ControlField(8, "1: the sequence of the seed is added to the mask", True),
    "early_stop": ControlField(8, "1: stop on a good CRC"),
    "combine": ControlField(8, "1: the frame starts with the LLRs of earlier tries"),
    "keep": ControlField(8, "1: the combined LLRs follow the frame's bytes"),
    "iterations": ControlField(8, f"of each pass, 1 to {MAX_ITERATIONS}; zeros end the list"),
}


def control_word(design: Design, *, combine: bool = False, keep: bool = False) -> dict[str, Any]:
    """Each field's value for a frame in the format of a flexible design."""
    link, code, inner = design.link, design.code, list(design.schedule.inner)
    return {
        "coded_bits": code.coded_bits,
        "seed": link.scrambling_seed,
        "block": code.block,
        "filler": code.filler,
        "rv": code.rv,
        "crc": CRCS.index(code.crc),
        "streams": link.streams,
        "bits_per_symbol": link.bits_per_symbol,
        "scramble": int(link.scrambling),
        "early_stop": int(design.schedule.early_stop),
        "combine": int(combine),
        "keep": int(keep),
        "iterations": inner + [0] * (design.limits.passes - len(inner)),
    }
