"""1/√x by a table: x = m·4ᵉ gives 2⁻ᵉ/√m."""

from typing import Any

from amaranth import Mux

from mimorx.design import Design
from mimorx.formats import Format
from mimorx.hw.parts.arithmetic import narrow, shape_of
from mimorx.hw.parts.registers import Ram, delay
from mimorx.hw.parts.timeline import Held, Timeline
from mimorx.kinds.detectors.cholesky import root_table
from mimorx.kinds.signals import Formats

LATENCY = 6


def inverse_root(t: Timeline, design: Design, value: Held, start: int, format: Format) -> Held:
    """1/√max(value, the N0 floor), for a value in `format` that is read at `start`."""
    section = t.section("inverse_root")
    return table_root(section, value, start, format, design.detector.n0_floor, design.formats)


def table_root(
    t: Timeline, value: Held, start: int, format: Format, least: float, f: Formats
) -> Held:
    """1/√max(value, `least`), by the formats `mantissa`, `root` and `inverse_root` of `f`."""
    odd = format.fwl % 2
    floor, x = format.code(least), value.at(start)
    x = t.register(Mux(x < floor, floor, x)[: format.high.bit_length()], "radicand").shift_left(odd)

    # `lead` counts the empty pairs of bits at the top; shifting them out leaves the mantissa.
    top, lowest = (len(x) - 1) // 2, ((floor << odd).bit_length() - 1) // 2
    lead: Any = top - lowest
    for pair in range(lowest + 1, top + 1):
        lead = Mux(x[2 * pair : 2 * pair + 2].any(), top - pair, lead)
    lead = t.register(lead, "lead")
    aligned = t.register(x, "unshifted").shift_left(f.mantissa.fwl) << lead << lead
    mantissa = t.register(aligned[2 * top : 2 * top + f.mantissa.width], "mantissa")

    entries = root_table(f).tolist()
    root = t.register(
        Ram(t.m, "roots", shape_of(f.root), len(entries), entries).read(mantissa), "root"
    )
    scaled = (root << delay(t.m, lead, 3, "lead"))[: f.root.width + top - lowest]
    fwl = f.root.fwl + top - (format.fwl + odd) // 2
    return t.latch(narrow(scaled, fwl, f.inverse_root), start + LATENCY - 1, "inverse_root")
