# amaranth: UnusedElaboratable=no
"""The store in which a burst's FFT windows wait for their carrier offset, and for the FFT."""

from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.hw.frontend.correlator import marked_samples
from mimorx.hw.frontend.offset import OffsetEstimator
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.arithmetic import pick, shape_of
from mimorx.hw.parts.registers import Ram, count, delay_flag, register
from mimorx.ofdm.front_end import Plan, arctangents


def reader_signature(design: Design, slots: int) -> wiring.Signature:
    """How a `WindowStore` is read. Symbols fill its slots in turn, and are freed in turn."""
    return wiring.Signature(
        {
            "stored": In(1),  # a pulse when one more symbol and its header can be read
            "freed": Out(1),  # a pulse when the oldest symbol is no longer needed
            "slot": Out(range(slots)),
            "index": Out(range(design.burst.fft)),
            "sample": In(layouts.samples(design)["sample"]),  # a cycle after `slot` and `index`
            "header_slot": Out(range(slots)),
            "header": In(_header(design)),  # a cycle after `header_slot`
        }
    )


def _header(design: Design) -> StructLayout:
    """The offset that the burst's prefixes show so far, and whether it follows a dropped burst."""
    return StructLayout({"angle": shape_of(design.formats.angle), "error": 1})


class WindowStore(wiring.Component):
    """Keeps each symbol's FFT window, at the FFT's sample rate, and measures the carrier offset.

    A burst is accepted if all its symbols are sure of a slot, and is otherwise dropped whole.
    `slots` is a power of two.

    Members
    -------
    i : In(`marked_samples`), never stalled
    reader : In(`reader_signature`)
    """

    def __init__(self, design: Design, plan: Plan, slots: int) -> None:
        self._design, self._plan, self._slots = design, plan, slots
        self._sample = layouts.samples(design)["sample"]
        super().__init__(
            {"i": In(marked_samples(self._sample)), "reader": In(reader_signature(design, slots))}
        )

    def elaborate(self, platform: object) -> Module:
        m, burst, reader = Module(), self._design.burst, self.reader
        symbols = len(burst.windows)
        reserved = Signal(range(self._slots + 1))
        accepts = self.i.p.starts & (reserved <= self._slots - symbols)
        m.d.sync += reserved.eq(reserved + Mux(accepts, symbols, 0) - reader.freed)

        # The samples are a cycle behind `accepts` from here on.
        sample, in_burst = register(m, self.i.p.sample, "sample"), Signal()
        takes = self._decimate(m, delay_flag(m, self.i.valid, 1, "valid"), accepts) & in_burst
        gaps = np.diff(burst.windows, append=burst.length) - burst.fft  # after each window
        to_window = Signal(range(int(gaps.max()) + 1))  # samples before the next one starts
        in_window = takes & (to_window == 0)
        index, is_last_index = count(m, in_window, burst.fft, "index")
        ends_window = in_window & is_last_index
        symbol, is_last_symbol = count(m, ends_window, symbols, "symbol")
        slot, _ = count(m, ends_window, self._slots, "slot")
        gap = register(m, pick(symbol, gaps.tolist()), "gap")
        with m.If(takes):
            m.d.sync += to_window.eq(Mux(to_window != 0, to_window - 1, Mux(is_last_index, gap, 0)))

        dropped, follows_drop = Signal(), Signal()
        with m.If(ends_window & is_last_symbol):
            m.d.sync += in_burst.eq(0)
        with m.If(accepts):
            m.d.sync += in_burst.eq(1)
        with m.Elif(self.i.p.starts):
            m.d.sync += dropped.eq(1)
        with m.Elif(ends_window & (symbol == 0)):  # the burst before has all its headers by now
            m.d.sync += [follows_drop.eq(dropped), dropped.eq(0)]

        windows = Ram(m, "windows", self._sample.size, self._slots * burst.fft)
        address, word = register(m, Cat(index, slot), "address"), register(m, sample, "word")
        windows.write(address, word, delay_flag(m, in_window, 1, "writes"))
        m.d.comb += reader.sample.eq(windows.read(Cat(reader.index, reader.slot)))

        # The part of a prefix before its window is stored backward, so each of its samples has as
        # its address the distance of its original from the window's end. The part in the window
        # has the memory's upper half, and its originals are the first samples after the window.
        plan, to_end, in_gap = self._plan, ~index, takes & (to_window != 0)
        length, advanced = plan.prefix_samples, plan.advanced_samples
        bits, after = (max(length, advanced) - 1).bit_length(), Signal(range(advanced + 1))
        follows = in_gap & (after != advanced)
        m.d.sync += after.eq(Mux(in_window, 0, after + follows))

        def place(is_advanced: Value, own: Value, before: Value) -> Value:
            return Cat(Mux(is_advanced, own, before)[:bits], is_advanced)

        prefixes = Ram(m, "prefixes", self._sample.size, 2 << bits)
        writes = in_gap & (to_window <= length)
        if advanced:
            writes |= in_window & (index < advanced)
        prefixes.write(place(to_window == 0, index, to_window - 1), sample, writes)
        prefix = prefixes.read(place(to_window != 0, after, to_end))
        has_prefix = (in_window & (to_end < length) & (symbol >= plan.first_prefix)) | (
            follows & (symbol > plan.first_prefix)
        )
        offset = m.submodules.offset = self._offset_estimator()
        m.d.comb += [
            offset.prefix.eq(register(m, prefix, "prefix")),
            offset.original.eq(register(m, word, "original")),
            offset.accumulate.eq(delay_flag(m, has_prefix, 2, "accumulate")),
            offset.clear.eq(delay_flag(m, in_window & (symbol == 0), 2, "clear")),
            offset.measure.eq(delay_flag(m, ends_window, 2, "measure")),
        ]
        self._keep_headers(m, offset.o, follows_drop)
        return m

    def _decimate(self, m: Module, valid: Value, restart: Value) -> Value:
        """High for one sample of every `oversampling`, from the first after `restart` on."""
        phase, _ = count(m, valid, self._design.air.oversampling, "phase")
        with m.If(restart):
            m.d.sync += phase.eq(0)
        return valid & (phase == 0)

    def _offset_estimator(self) -> OffsetEstimator:
        f, plan, symbols = self._design.formats, self._plan, len(self._design.burst.windows)
        pairs = (plan.prefix_samples + plan.advanced_samples) * (symbols - plan.first_prefix)
        return OffsetEstimator(self._sample, pairs, f.angle, arctangents(f))

    def _keep_headers(self, m: Module, angles: Any, error: Value) -> None:
        reader, header = self.reader, Signal(_header(self._design), name="new_header")
        headers = Ram(m, "headers", header.shape().size, self._slots)
        slot, _ = count(m, angles.valid, self._slots, "measured_slot")
        headers.write(slot, header, angles.valid)
        m.d.comb += [
            header.angle.eq(angles.payload),
            header.error.eq(error),
            reader.stored.eq(angles.valid),
            reader.header.eq(headers.read(reader.header_slot)),
        ]
