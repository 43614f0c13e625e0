# amaranth: UnusedElaboratable=no
"""Carrier frequency offset (CFO) correction."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.hw.frontend.complex import PRODUCT_CYCLES, TABLE_CYCLES, narrowed, product, table
from mimorx.hw.frontend.store import reader_signature
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import count, delay, delay_flag, register
from mimorx.ofdm.front_end import PHASE_BITS, Plan, rotation_table

#: Cycles from `started` to the first point, in which a symbol's angle and time are fetched.
_SET_UP = TABLE_CYCLES + 1
# A point is at time 0 while the counters name it. These are the times at which it has:
_INDEX = 1  # its place in the stored window
_AGE = _INDEX + 1  # its distance from the middle of the burst's training
_PHASE = _AGE + 2  # that times the angle
_ROTATION = _PHASE + TABLE_CYCLES  # its sample, and the phasor that corrects it
_OUTPUT = _ROTATION + PRODUCT_CYCLES + 1
_READ = _ROTATION - 3  # the store's read, a register, and the choice of an antenna


class Derotator(wiring.Component):
    """Reads each stored window, antenna by antenna, and takes the carrier offset off.

        o(k) = 2^−`plan.headroom`·x(n)·e^(−jπ·angle·(t + n)/N)    n = (k + `ofdm.advance`) mod N

    N is the FFT's length, and t the window's start after the training's middle. A window starts
    `ofdm.advance` samples early, and the cyclic shift undoes that. A symbol is corrected by the
    angle in its own header, but the first `plan.cfo_symbols` wait for that of the last of them.

    Members
    -------
    store : Out(`reader_signature`)
    allowed : In
        A symbol may start.
    started : Out
        One does, in the same cycle. Its points leave from `latency` cycles later on, with no gap.
    o : Out(stream of `spectrum`, `last`, `error`), never stalled
        `last` ends a burst, and `error` is high on all of one that follows a dropped burst.
    """

    latency = _SET_UP + 1 + _OUTPUT

    def __init__(self, design: Design, plan: Plan, slots: int) -> None:
        self._design, self._plan, self._slots = design, plan, slots
        o = stream.Signature(StructLayout(layouts.spectrum(design)), always_ready=True)
        store = reader_signature(design, slots)
        super().__init__({"store": Out(store), "allowed": In(1), "started": Out(1), "o": Out(o)})

    def elaborate(self, platform: object) -> Module:
        m, design, store, f = Module(), self._design, self.store, self._design.formats
        busy, reading = Signal(), Signal()
        point, is_last_point = count(m, reading, design.burst.fft, "point")
        antenna, is_last_antenna = count(m, reading & is_last_point, design.link.rx, "antenna")
        ends_symbol = reading & is_last_point & is_last_antenna
        symbol, is_last_symbol = count(m, ends_symbol, len(design.burst.windows), "symbol")
        slot, _ = count(m, ends_symbol, self._slots, "slot")

        first_symbols = self._plan.cfo_symbols
        header_ahead = Mux(symbol < first_symbols, first_symbols - 1 - symbol, 0).as_unsigned()
        header, waiting = register(m, store.header, "header"), Signal(range(self._slots + 1))
        m.d.comb += [
            store.header_slot.eq(slot + header_ahead),
            self.started.eq(self.allowed & ~busy & (waiting > header_ahead)),
        ]
        begins = delay_flag(m, self.started, _SET_UP, "begins")
        m.d.sync += [
            waiting.eq(waiting + store.stored - ends_symbol),
            busy.eq(self.started | (busy & ~ends_symbol)),
            reading.eq(begins | (reading & ~ends_symbol)),
        ]

        index = register(m, (point + design.air.advance)[: len(point)], "index")
        antennas = [own.as_value() for own in register(m, store.sample, "samples")]
        chosen = register(m, pick(delay(m, antenna, _ROTATION - 1, "antenna"), antennas), "chosen")
        rotation = self._rotation(m, header.angle, symbol, index)
        rotated = product(m, list(layouts.array(f.sample, 2)(chosen)), list(rotation))
        fwl = f.sample.fwl + f.twiddle.fwl + self._plan.headroom
        spectrum = narrowed(m, rotated, fwl, f.spectrum)
        m.d.comb += [
            store.index.eq(delay(m, index, _READ - _INDEX, "index")),
            store.slot.eq(delay(m, slot, _READ, "slot")),
            store.freed.eq(delay_flag(m, ends_symbol, _ROTATION, "freed")),
            self.o.valid.eq(delay_flag(m, reading, _OUTPUT, "valid")),
            self.o.p.spectrum.eq(Cat(spectrum)),
            self.o.p.last.eq(delay_flag(m, ends_symbol & is_last_symbol, _OUTPUT, "last")),
            self.o.p.error.eq(delay_flag(m, reading & header.error, _OUTPUT, "error")),
        ]
        return m

    def _rotation(self, m: Module, angle: Value, symbol: Value, index: Value) -> Any:
        """The phasor at `_ROTATION`. `angle` and `symbol` are at time 0, `index` at `_INDEX`."""
        burst, f = self._design.burst, self._design.formats
        starts = (burst.windows - burst.windows[0] - self._plan.cfo_origin)[:, None]
        layout = ArrayLayout(signed(burst.length.bit_length() + 1), 1)
        [start] = table(m, "window_starts", layout, starts, symbol)
        age = register(m, index + start, "age")
        phase = delay(m, delay(m, angle, _AGE, "angle") * age, _PHASE - _AGE, "phase")
        # The bit `circle` of the phase weighs 2π, so the bits just below it address the table.
        circle = f.angle.width + len(index)
        address = (phase | Const(0, circle))[circle - PHASE_BITS : circle]
        return table(m, "rotations", layouts.array(f.twiddle, 2), rotation_table(f), address)
