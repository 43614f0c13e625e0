# amaranth: UnusedElaboratable=no
"""Combining the pairs of transmit diversity: Alamouti (1998)."""

from typing import Any

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.formats import Format
from mimorx.hw.detectors.qrd.inverse_root import table_root
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.layouts import array
from mimorx.hw.parts.arithmetic import times
from mimorx.hw.parts.products import Dot, Term, complex_sum, dot_products, squares
from mimorx.hw.parts.registers import count, register
from mimorx.hw.parts.timeline import Timeline, latch_array
from mimorx.ofdm.lte.front_end import DIVERSITY_ROOT, WORDS


class Combiner(wiring.Component):
    """For the first of two elements a and b, with r = 1/√(antennas·g):

        g = Σ(|h0a|² + |h1b|²)    h = r·g    y = r·Σ(conj(h0a)·ya + h1b·conj(yb))

    The sums are over the antennas. The second has a and b swapped, and the last term negated.

    Members
    -------
    i : In(pulse of `values`: h0, h1 and y, each [antenna][real, imaginary]; and `n0`)
        Elements lie `interval` cycles apart or more. A pair has one N0.
    o : Out(pulse of a real `h`, `y` and `n0`)
        A pair leaves in two successive cycles.
    """

    def __init__(self, antennas: int, n0: Format, interval: int) -> None:
        self._antennas, self.interval, white = antennas, interval, WORDS.white
        i = StructLayout({"values": array(white, 3, antennas, 2), "n0": array(n0)})
        o = StructLayout({"h": array(white), "y": array(white, 2), "n0": array(n0)})
        super().__init__({"i": In(pulse(i)), "o": Out(pulse(o))})

    def elaborate(self, platform: object) -> Module:
        m, i, o = Module(), self.i, self.o
        _, is_second = count(m, i.valid, 2, "in_pair")
        t = Timeline(m, i.valid & is_second, 2 * self.interval)
        first = register(m, i.p["values"], "first", enable=i.valid)
        a, b = (latch_array(t, own, 0, "element") for own in (first, i.p["values"]))
        dots = [*_sums(a, b, is_second=False), *_sums(b, a, is_second=True)]
        sums, dots = dot_products(t, dots, 2 * WORDS.white.fwl, WORDS.combined), []
        for number, own in enumerate((sums[:3], sums[3:])):
            gain = t.latch(times(own[0].value[:-1], self._antennas), own[0].since, "gain")
            scale = table_root(t.section(f"scale{number}"), gain, gain.since, *DIVERSITY_ROOT)
            dots += [Dot([Term(value, scale)]) for value in own]
        scaled = dot_products(t, dots, WORDS.combined.fwl + WORDS.diversity_scale.fwl, WORDS.white)
        n0, known = t.latch(i.p.n0, 0, "n0"), max(own.since for own in scaled)
        for time, own in enumerate((scaled[:3], scaled[3:]), known):
            payload = Cat(value.at(time) for value in (*own, n0))
            with m.If(t.tick(time)):
                m.d.comb += [o.valid.eq(1), o.payload.eq(payload)]
        return m


def _sums(element: list[Any], partner: list[Any], *, is_second: bool) -> list[Dot]:
    """g, and the two axes of the matched filter."""
    (own, _, y), (_, other, partner_y) = element, partner
    matched = (
        complex_sum(own, y, axis, conjugate=True)
        + complex_sum(partner_y, other, axis, conjugate=True, negative=is_second)
        for axis in range(2)
    )
    return [Dot(squares(own) + squares(other)), *map(Dot, matched)]
