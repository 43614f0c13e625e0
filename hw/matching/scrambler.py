# amaranth: UnusedElaboratable=no
"""LTE's Gold sequence, laid out in vectors: TS 36.211 §7.2."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import count
from mimorx.kinds.widths import axis_field_bits

_DISCARDED = 1600
_LENGTH = 31
_TAPS = {"x1": (0, 3), "x2": (0, 1, 2, 3)}


class Scrambler(wiring.Component):
    """c(n) = x1(n + 1600) ⊕ x2(n + 1600), where x2 starts from the seed.

    It makes as few symbols' bits a cycle as give a vector's every `interval` cycles.

    Members
    -------
    start : In
        Begin a frame's sequence. Each stream takes 2·`axis_bits` bits of it, and 0 leaves it out.
    o : Out
        The next vector's bits, stream s's from s·`bits_per_symbol` on. A stream that is left out
        has zeros, and the places that a smaller symbol leaves free have anything. The first is on
        offer `start_cycles` after `start`.
    """

    def __init__(self, streams: int, bits_per_symbol: int, interval: int) -> None:
        self._bits, self._symbols = bits_per_symbol, -(-streams // interval)
        self._steps = -(-streams // self._symbols)
        self.start_cycles = self._steps + 1
        self._has_spare_cycle = self._steps < interval
        self._size_bits = axis_field_bits(bits_per_symbol // 2)
        start = StructLayout({"seed": _LENGTH, "axis_bits": ArrayLayout(self._size_bits, streams)})
        o = stream.Signature(streams * bits_per_symbol)
        super().__init__({"start": In(pulse(start)), "o": Out(o)})

    def elaborate(self, platform: object) -> Module:
        m, start, o, filling = Module(), self.start, self.o, Signal()
        taken, slots = o.valid & o.ready, self._symbols * self._steps
        stepping = filling if self._has_spare_cycle else filling | taken
        number, is_last = count(m, stepping, self._steps, "step")
        # Rotated, the present ones first.
        sizes = Signal(ArrayLayout(self._size_bits, slots), reset_less=True)
        bits = Signal(slots * self._bits, reset_less=True)
        held = {name: Signal(_LENGTH, name=name, reset_less=True) for name in _TAPS}

        states, symbols = dict[str, Value](held), []
        for size in list(sizes)[: self._symbols]:
            symbols.append(Mux(size != 0, (states["x1"] ^ states["x2"])[: self._bits], 0))
            for name, state in states.items():
                later = (_after(state, _TAPS[name], n) for n in range(0, self._bits + 1, 2))
                states[name] = Signal(_LENGTH, name=f"{name}_next")
                m.d.comb += states[name].eq(pick(size, list(later)))
        m.d.comb += o.payload.eq(bits)
        with m.If(stepping):
            m.d.sync += [held[name].eq(state) for name, state in states.items()]
            m.d.sync += sizes.eq(sizes.as_value().rotate_right(self._size_bits * self._symbols))
            m.d.sync += bits.eq(Cat(bits[self._symbols * self._bits :], *symbols))
            m.d.sync += [filling.eq(~is_last), o.valid.eq(is_last)]
        with m.Elif(taken):
            m.d.sync += [filling.eq(1), o.valid.eq(0)]
        with m.If(start.valid):
            seeds = {"x1": Const(1, _LENGTH), "x2": start.p.seed}
            m.d.sync += [
                held[n].eq(_after(seed, _TAPS[n], _DISCARDED)) for n, seed in seeds.items()
            ]
            m.d.sync += [sizes.eq(start.p.axis_bits), filling.eq(1), o.valid.eq(0), number.eq(0)]
        return m


def _after(state: Value, taps: tuple[int, ...], steps: int) -> Value:
    """The shift register so many steps later. Each of its bits is a sum of the present ones."""
    masks = [1 << place for place in range(_LENGTH)]
    for _ in range(steps):
        feedback = 0
        for tap in taps:
            feedback ^= masks[tap]
        masks = [*masks[1:], feedback]
    return Cat(Cat(bit for n, bit in enumerate(state) if (mask >> n) & 1).xor() for mask in masks)
