# amaranth: UnusedElaboratable=no
"""The blocks that can be generated alone, and their Verilog."""

from collections.abc import Callable
from typing import Any

from amaranth import ClockDomain, Module, Signal, Value
from amaranth.lib import wiring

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
from mimorx.hw.verilog import to_verilog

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


def top_name(block: str = "receiver") -> str:
    return f"mimorx_{block}"


def verilog_text(design: Design, block: str = "receiver") -> str:
    """One Verilog file. Its ports are clk, rst, and `<stream>_<valid|ready|field>`."""
    component = build_block(design, block)
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules[block] = component
    ports = [domain.clk, domain.rst]
    for name, member in component.signature.members.items():
        port, is_input = getattr(component, name), member.flow is wiring.In
        wires = {"valid": (port.valid, is_input)}
        if isinstance(port.ready, Signal):
            wires["ready"] = (port.ready, not is_input)
        wires |= {field: (port.p[field], is_input) for field, _ in port.payload.shape()}
        for field, (inner, inward) in wires.items():
            outer = Signal(len(Value.cast(inner)), name=f"{name}_{field}")
            m.d.comb += inner.eq(outer) if inward else outer.eq(inner)
            ports.append(outer)
    return to_verilog(m, top_name(block), ports)
