# amaranth: UnusedElaboratable=no
"""The blocks that can be generated alone, and their Verilog."""

import re
from collections.abc import Callable
from typing import Any

from mimorx.design import Design
from mimorx.design.kinds import implementation
from mimorx.errors import InputError
from mimorx.hw.demapper import SoftDemapper
from mimorx.hw.detector import KBestDetector
from mimorx.hw.flexible.cores import FlexibleDecoderBlock, FlexibleReceiver
from mimorx.hw.kbest import KBestSearch
from mimorx.hw.loop.decoder_block import DecoderBlock
from mimorx.hw.loop.receiver import Receiver
from mimorx.hw.parts.pipeline import Stallable
from mimorx.hw.qrd import SortedQr
from mimorx.hw.verilog import component_verilog

_PIPELINES = {
    "qrd": SortedQr,
    "kbest": KBestSearch,
    "demapper": SoftDemapper,
    "detector": KBestDetector,
}
_FRAMED: dict[str, Callable[[Design], Any]] = {"turbo": DecoderBlock, "receiver": Receiver}
_FLEXIBLE: dict[str, Callable[[Design], Any]] = {
    "turbo": FlexibleDecoderBlock,
    "receiver": FlexibleReceiver,
}
BLOCKS = (*_PIPELINES, *_FRAMED)
PREFIX = "mimorx"


def design_of(design: Design, block: str) -> Design:
    """The blocks of a flexible core that do not decode are exported for its largest format."""
    if design.flexible and block in _PIPELINES:
        return design.core.replace({"flexible.enabled": False})
    return design


def build_block(design: Design, block: str = "receiver") -> Any:
    """A `wiring.Component` with the streams `i` and `o`."""
    if block not in BLOCKS:
        raise InputError(f"there is no block {block!r}: use one of {', '.join(BLOCKS)}")
    if block in _FRAMED:
        return (_FLEXIBLE if design.flexible else _FRAMED)[block](design)
    design = design_of(design, block)
    implementation("hw", "detector", design.detector.kind)  # refuses a kind that has no RTL
    return Stallable(_PIPELINES[block](design))


def top_name(block: str = "receiver", prefix: str = PREFIX) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", prefix):
        legal = "use a letter and then up to 39 letters, digits or underscores"
        raise InputError(f"the prefix {prefix!r:.60} is not allowed: {legal}")
    return f"{prefix}_{block}"


def verilog_text(design: Design, block: str = "receiver", prefix: str = PREFIX) -> str:
    """One Verilog file. Its ports are clk, rst, and `<stream>_<valid|ready|field>`."""
    name = top_name(block, prefix)
    return component_verilog(build_block(design, block), name, block)
