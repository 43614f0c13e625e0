# amaranth: UnusedElaboratable=no
"""The blocks that can be generated alone, and their Verilog."""

import re
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from mimorx.design import Design
from mimorx.design.packets import packet_radio
from mimorx.errors import InputError
from mimorx.hw.frontend import blocks as frontend
from mimorx.hw.generated import generate
from mimorx.hw.loop.exported import ExportedDecoder, ExportedReceiver
from mimorx.hw.outline import Outline
from mimorx.hw.parts.pipeline import Stallable
from mimorx.hw.radios.burst import Radio
from mimorx.hw.radios.lte.front_end.front_end import FrontEnd
from mimorx.hw.radios.lte.radio import LteRadio
from mimorx.hw.radios.wifi.radio import PacketRadio
from mimorx.kinds.keys import refuse
from mimorx.kinds.records import load
from mimorx.kinds.registry import CODES, DETECTORS
from mimorx.ofdm.front_end import Plan

#: Of a design with an OFDM burst. Their frames are bursts.
FRONT_BLOCKS: dict[str, Callable[[Design], Any]] = {
    "sync": frontend.SyncBlock,
    "fft": frontend.FftBlock,
    "estimator": frontend.EstimatorBlock,
    "frontend": frontend.FrontEnd,
    "radio": Radio,
}
#: Those that a design with `ofdm.standard` has in their place.
GRANT_BLOCKS: dict[str, dict[str, Callable[[Design], Any]]] = {
    "lte": {"frontend": FrontEnd, "radio": LteRadio}
}
#: Those of K-Best with the turbo code; `blocks_of` gives any design's.
BLOCKS = (*DETECTORS[DETECTORS.defaults[0]].blocks, CODES.defaults[0], "receiver")
PREFIX = "mimorx"


def blocks_of(design: Design) -> tuple[str, ...]:
    """The blocks that a design has. Its decoder is named after its `code.kind`."""
    return (
        *design.detector_kind.blocks,
        *[design.code.kind] * design.code_kind.corrects,
        "receiver",
        *_front_blocks(design),
    )


def _front_blocks(design: Design) -> Iterable[str]:
    if design.takes_grants:
        return GRANT_BLOCKS.get(design.air.standard, ())
    return ["radio"] if takes_packets(design, "radio") else FRONT_BLOCKS if design.ofdm else ()


def takes_grants(design: Design, block: str) -> bool:
    """Whether a block is of a cellular radio, which has more streams than `i` and `o`."""
    return design.takes_grants and block in _front_blocks(design)


def takes_packets(design: Design, block: str) -> bool:
    """Whether a block is the radio for standard packets, not for bursts of one length."""
    return block == "radio" and bool(design.ofdm and design.ofdm.packet_bytes)


def decodes(block: str) -> bool:
    """Whether a block takes whole frames, and gives bits."""
    return block == "receiver" or block in CODES


def design_of(design: Design, block: str) -> Design:
    """The blocks of a flexible core that do not decode are exported for its largest format."""
    if design.flexible and not decodes(block) and block not in FRONT_BLOCKS:
        return design.core.replace({"flexible.enabled": False, "hardware.retransmissions": False})
    return design


def built_from(design: Design, block: str) -> Design:
    """All designs that share a block's RTL give the same one. A burst has just one frame format."""
    if takes_packets(design, block):
        return packet_radio(design)
    return design if block in FRONT_BLOCKS else design_of(design, block).core


def build_block(design: Design, block: str = "receiver") -> Any:
    """A `wiring.Component` with the streams `i` and `o`."""
    if takes_packets(design, block):
        return PacketRadio(design)
    if takes_grants(design, block):
        return GRANT_BLOCKS[design.air.standard][block](design)
    if design.takes_grants and block in FRONT_BLOCKS:
        _refuse_block(design, block)
    if block in FRONT_BLOCKS and takes_packets(design, "radio"):
        cure = "use the block radio, or set it to 0"
        refuse("ofdm.packet_bytes", design.air.packet_bytes, f"only bursts have {block!r}; {cure}")
    if block in FRONT_BLOCKS:
        Plan.of(design)  # refuses a design with no burst, or one that only the float model has
        return FRONT_BLOCKS[block](design)
    if not decodes(block):
        design.detector_kind.require("hw")
    if block not in blocks_of(design):
        _refuse_block(design, block)
    if block == "receiver":
        return ExportedReceiver(design)
    if decodes(block):
        return ExportedDecoder(design)
    return Stallable(load(design.detector_kind.blocks[block].component)(design_of(design, block)))


def _refuse_block(design: Design, block: str) -> NoReturn:
    # A kind that takes any streams is advice that this design can follow.
    kinds = [kind for kind in DETECTORS.values() if block in kind.blocks and not kind.streams]
    owners = [f'detector.kind = "{kind.name}"' for kind in kinds]
    if block in CODES and CODES[block].corrects and CODES[block].has("hw"):
        owners.append(f'code.kind = "{block}"')
    cure = f"use one of {', '.join(blocks_of(design))}" + (
        f", or set {owners[0]}" if owners else ""
    )
    raise InputError(f"there is no block {block!r} in this design: {cure}")


def top_name(block: str = "receiver", prefix: str = PREFIX) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", prefix):
        legal = "use a letter and then up to 39 letters, digits or underscores"
        raise InputError(f"the prefix {prefix!r:.60} is not allowed: {legal}")
    return f"{prefix}_{block}".replace("-", "_")  # which a code's name may have


def verilog_text(design: Design, block: str = "receiver", prefix: str = PREFIX) -> str:
    """One Verilog file. Its ports are clk, rst, and `<stream>_<valid|ready|field>`."""
    return generate(built_from(design, block), block, top_name(block, prefix), build_block).verilog


def outline_of(design: Design, block: str = "receiver") -> Outline:
    """A block's ports and timing. Once its Verilog is in the cache, nothing is built for them."""
    return generate(built_from(design, block), block, top_name(block), build_block).outline
