# amaranth: UnusedElaboratable=no
"""What the datasheet and the C header say of a core: from its ports, and its kinds' records."""

from collections.abc import Iterator
from typing import Any

from amaranth.lib import wiring

from mimorx.design import Design
from mimorx.export import lte
from mimorx.frames.control import FIELDS
from mimorx.hw.axi.shell import AxiShell, ConverterShell
from mimorx.hw.interfaces.packets import HEADER
from mimorx.hw.verilog import flat_ports
from mimorx.kinds.keys import assignment
from mimorx.ofdm.packets.signals import Skip

#: The blocks that belong to no kind.
_SUMMARIES = {
    "receiver": (
        "This is an iterative MIMO receiver. It takes H, y and N0, and gives decoded "
        "bits and a success flag."
    ),
    "sync": (
        "This is an OFDM synchroniser. It takes converter samples, and gives each "
        "symbol's FFT window, with no carrier offset."
    ),
    "fft": (
        "This is a streaming FFT. It takes a point a cycle, and gives bins in bit-reversed order."
    ),
    "estimator": (
        "This is an OFDM channel estimator. It takes a burst's bins, and gives scaled "
        "H, y and N0 of each vector."
    ),
    "frontend": (
        "This is an OFDM front end. It takes converter samples, and gives scaled H, y "
        "and N0 of each vector."
    ),
    "radio": (
        "This is an iterative MIMO-OFDM receiver. It takes converter samples, and gives "
        "decoded bits and a success flag."
    ),
}
#: The fields that belong to no kind.
_MEANINGS = {
    "h": "channel matrix: [antenna][stream][real, imaginary]",
    "y": "received samples: [antenna][real, imaginary]",
    "n0": "variance of one complex noise sample",
    "sample": "converter samples: [antenna][real, imaginary]",
    "spectrum": "a point of one antenna's FFT: [real, imaginary]",
    "mask": "bit n is 1 where the scrambler inverted bit n of the vector; 0 without one",
    "llr": "LLRs; positive means bit 0",
    "data": "eight decoded bits, the first on top; any CRC is included, and zeros pad the end",
    "error": "the frame had the wrong length or an illegal control word",
    "ok": "the CRC or every parity check holds; never set with error, or without either",
    "passes": "detector passes used",
    "cut": "the frame lost passes to the deadline",
    "soft": "the beat carries a combined LLR instead of a byte",
}
_PACKET_SUMMARY = (
    "This is an 802.11a/g/n receiver for 20 MHz. It takes converter samples, and "
    "gives each packet's header, bytes and frame checks."
)
_PACKET_MEANINGS = {
    "data": "a byte of the header or of the packet; bit 0 was sent first",
    "in_header": "the byte is one of the header's",
    "in_mpdu": "the byte is an MPDU's, not a delimiter's or padding",
    "ends_mpdu": "it is an MPDU's last",
    "ok": "with ends_mpdu: the MPDU's frame check holds",
    "cut": "with tlast: the packet has fewer bytes than its header says",
}
_HEADER_MEANINGS = {
    "skip": "0, or why the packet was not decoded and has no other bytes",
    "rate": "the MCS with is_ht; otherwise the four rate bits of L-SIG, the first highest",
    "is_ht": "the packet is HT-mixed, not legacy",
    "ldpc": "it has the LDPC code",
    "stbc": "it has STBC",
    "short_prefix": "it has the short guard interval",
    "is_aggregate": "it is an A-MPDU",
    "two_stbc": "its second stream is space-time coded too",
    "time": "the number of its first sample, counted from reset; it wraps",
    "length": "its bytes, as announced",
    "level": "16 log2 of the mean square of its samples' codes",
    "offset": "the carrier offset, signed, in 2^-20 cycles a sample",
}
_SKIPS = {
    Skip.VHT: "the VHT format",
    Skip.WIDE: "40 MHz",
    Skip.MCS: "an MCS above 31",
    Skip.EXTENSION_STREAMS: "extension streams",
    Skip.STREAMS: "more streams than the core has",
    Skip.STBC: "STBC with more streams than the core takes with it",
}


def facts(shell: AxiShell, design: Design, block: str) -> dict[str, Any]:
    """For the templates. `design` has the user's own format, and `shell.design` the largest."""
    return {
        "summary": _summary(shell, design, block),
        "meanings": _meanings(shell),
        "code_keys": list(_code_keys(shell)),
        "refused_bytes": refused_bytes(shell) if shell.packing.control.size else 0,
        "sources": _sources(shell, block),
        "ports": _ports(shell),
        "core_ports": [(n, len(wires), is_input) for n, wires, is_input in flat_ports(shell.block)],
        "latencies": {_case(inner): cycles for inner, cycles in latencies(shell, design).items()},
    } | _radio_facts(shell)


def _radio_facts(shell: AxiShell) -> dict[str, Any]:
    if not shell.has_converter:
        return {}
    own = lte.facts(shell) if shell.takes_grants else _packet_facts(shell)
    return own | {"converter_ports": _ports(ConverterShell(shell))}


def _ports(top: wiring.Component) -> list[tuple[str, int, bool]]:
    members = top.signature.members.items()
    return [(name, len(getattr(top, name)), member.flow is wiring.In) for name, member in members]


def _packet_facts(shell: AxiShell) -> dict[str, Any]:
    fields = [(name, HEADER[name], meaning) for name, meaning in _HEADER_MEANINGS.items()]
    return {
        "header": [(name, own.offset, own.width, meaning) for name, own, meaning in fields],
        "header_bytes": HEADER.size // 8,
        "skips": [(skip.name, skip.value, _SKIPS[skip]) for skip in Skip if skip],
        "inner": shell.block.core.schedule.inner,
        "stbc_streams": shell.block.core.hardware.stbc_streams,
    }


def latencies(shell: AxiShell, design: Design) -> dict[tuple[int, ...], int]:
    """Cycles from the AXI input to the AXI output of a lone frame, by the iterations that it takes.

    With a control word they are bounds, for any format. A block that does not decode has one
    figure, for a beat.
    """
    if shell.takes_bursts:
        return {}
    if not shell.decodes:
        return {(): shell.outline.latency + shell.added_cycles}
    cases = [design.schedule.inner]
    if design.flexible:
        cases.append((1,))
    elif design.schedule.early_stop:
        cases.append((min(1 + design.code.stopping_lag, design.schedule.inner[0]),))
    return {inner: shell.block.frame_latency(inner) + shell.added_cycles for inner in cases}


def _case(inner: tuple[int, ...]) -> str:
    counts = " + ".join(map(str, inner))
    return (
        f"A lone frame that takes {counts} iteration{'s' * (sum(inner) > 1)}" if inner else "A beat"
    )


def _summary(shell: AxiShell, design: Design, block: str) -> str:
    if shell.has_converter:
        return lte.SUMMARY if shell.takes_grants else _PACKET_SUMMARY
    if block in design.detector_kind.blocks:
        return design.detector_kind.blocks[block].summary
    name = design.code_kind.summary
    ports = "It takes descrambled LLRs in the order sent, and gives bits and a success flag."
    return _SUMMARIES.get(block, f"This is {name[0].lower()}{name[1:]}. {ports}")


def _meanings(shell: AxiShell) -> dict[str, str]:
    """Of every field. One that a kind does not describe has the description of its signal."""
    design = shell.design
    meanings = {name: signal.doc for name, signal in design.signals.items()} | _MEANINGS
    meanings |= {name: output.meaning for name, output in design.detector_kind.outputs.items()}
    meanings |= {member.name: FIELDS[member.name].doc for member in shell.packing.control.members}
    meanings["prior"] = f"the decoder's {design.detector.feedback} LLRs; zeros on a first pass"
    if shell.takes_packets:
        meanings |= _PACKET_MEANINGS
    elif shell.takes_grants:
        meanings |= lte.MEANINGS
    elif shell.takes_bursts:
        meanings["error"] = "a burst was dropped before this one"
    elif design.flexible and not design.code.frame_keys:
        meanings["block"] += f": always {design.code.block}"
        meanings["coded_bits"] += f": always {design.code.coded_bits}"
    elif design.flexible:
        meanings["block"] += f", up to {design.flexible.block}"
        fewest, most = design.code_kind.coded_bits
        meanings["coded_bits"] += f": {most}" if fewest == most else f", from {fewest} to {most}"
        if shell.takes_matrices:
            meanings["coded_bits"] += f", and no more than fit in {design.flexible.vectors} vectors"
    return meanings


def _code_keys(shell: AxiShell) -> Iterator[str]:
    """The code's keys that are built in, as a design file has them."""
    design = shell.design
    varying = design.code.frame_keys if design.flexible and not shell.takes_bursts else ()
    for name, value in design.settings().items():
        section, _, key = name.partition(".")
        is_built_in = section == "code" and key not in ("kind", *varying)
        if is_built_in or name in design.code_kind.area_keys:
            yield assignment(name, value)


def refused_bytes(shell: AxiShell) -> int:
    """The length of what leaves in place of a frame with an illegal control word."""
    if not shell.design.flexible:
        return shell.design.block_bytes
    return -(-shell.block.decoder.format.smallest["block"] // 8)


def _sources(shell: AxiShell, block: str) -> list[str]:
    """The other blocks of the detector that give this one its inputs."""
    blocks = shell.design.detector_kind.blocks
    inputs = {member.name for member in shell.packing.input_data.members}
    givers = [name for name, own in blocks.items() if name != block and inputs & set(own.outputs)]
    return givers or list(blocks)[:1] * (inputs != {"prior"})
