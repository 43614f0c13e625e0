"""Where a flexible equaliser keeps each stream.

The rounding of an elimination depends on its order, and a frame's bits must not depend on the core
that receives it. Eliminating an unused stream changes nothing, so fewer streams mostly fall into
their own order. Three in an equaliser of four do so only if the second slot is the empty one.
An equaliser of more than four keeps its own order for every frame, and so does its model.
"""

from typing import Any

from amaranth import Mux, Signal

from mimorx.design import Design
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.timeline import Held, Timeline

#: The stream in each slot that has one, if the fourth stream is unused. Column 4 is y's.
_STREAMS = {0: 0, 2: 1, 3: 2, 4: 4}


def _can_move(design: Design) -> bool:
    return design.flexible is not None and design.link.streams == 4


def in_slots(t: Timeline, design: Design, payload: Any) -> Any:
    """The detector's input, with each stream in its slot. It is combinational."""
    if not _can_move(design):
        return payload
    moved, places = Signal(payload.shape(), name="in_slots"), layouts.gram_places(4)
    symbol_bits = design.link.bits_per_symbol
    t.m.d.comb += moved.eq(payload)
    with t.m.If(payload.axis_bits[3] == 0):
        for entry, (j, k, axis) in zip(moved.gram, places, strict=True):
            is_empty = j not in _STREAMS or k not in _STREAMS
            source = 0 if is_empty else payload.gram[places.index((_STREAMS[j], _STREAMS[k], axis))]
            t.m.d.comb += entry.eq(source)
        t.m.d.comb += moved.axis_bits[1].eq(0)
        for slot in (2, 3):
            t.m.d.comb += moved.axis_bits[slot].eq(payload.axis_bits[_STREAMS[slot]])
            for bit in range(symbol_bits if design.detector.feedback else 0):
                prior = payload.prior[_STREAMS[slot] * symbol_bits + bit]
                t.m.d.comb += moved.prior[slot * symbol_bits + bit].eq(prior)
    return moved


def out_of_slots(t: Timeline, design: Design, payload: Any, llrs: list[Held]) -> list[Held]:
    """The LLRs by stream, from those by slot. `payload` is the detector's input at time 0."""
    if not _can_move(design):
        return llrs
    has_moved, symbol_bits = (
        t.latch(payload.axis_bits[3] == 0, 0, "has_moved"),
        design.link.bits_per_symbol,
    )
    own = list(llrs)
    for slot in (2, 3):
        for bit in range(symbol_bits):
            place = _STREAMS[slot] * symbol_bits + bit
            moved, stayed = llrs[slot * symbol_bits + bit], llrs[place]
            time = max(moved.since, stayed.since)
            llr = Mux(has_moved.at(time), moved.at(time), stayed.at(time))
            own[place] = t.latch(llr, time, f"own_llr{place}")
    return own
