# amaranth: UnusedElaboratable=no
"""A slot's channel LLRs before its first pass and after its last."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.descriptor import of_slot
from mimorx.hw.matching.banking import ACCUMULATE_ROWS, Banking
from mimorx.hw.parts.arithmetic import shape_of
from mimorx.hw.parts.registers import Ram, count, delay, delay_flag, delayer, register

_SET_UP_BOUND = 24  # cycles of starting and ending the sweeps
_UNLOADING = 16  # LLRs that may be on their way out


class _Bits:
    """A pipeline from `Banking.mother_word` to cells, which moves on when its head is `taken`."""

    def __init__(self, m: Module, banking: Banking, format: Any, start: Value, whole: Any) -> None:
        """Unless `whole`, it ends after the known prefix."""
        self.taken, valid, running = Signal(), Signal(banking.locate_cycles), Signal()
        self.valid, advance = valid[-1], self.taken | ~valid[-1]
        sweep = banking.single_bits(m, format, start, running & advance, whole)
        is_last = Mux(whole, sweep.is_last, ~Value.cast(banking.in_known_prefix(format, sweep.at)))
        with m.If(advance):
            m.d.sync += [valid.eq(Cat(running, valid)), running.eq(running & ~is_last)]
        with m.If(start):
            m.d.sync += running.eq(1)
        self.bank, self.address = banking.locator(m, format)(sweep.at, advance)
        flags = Cat(sweep.is_known, is_last)
        self.is_known, self.is_last = delayer(m, advance)(flags, "flags", banking.locate_cycles)


class SoftBuffer(wiring.Component):
    """Gives a value to every bit that no pass will write, and moves retransmissions in and out.

    Punctured bits are erased, and filler and shortened bits become certain zeros. In a fixed core
    that is done once for every slot, after reset. Otherwise it is done for each frame, while the
    frame's vectors are still arriving. A frame that has `combine` gets its earlier LLRs in place of
    the erasures. All of this uses the decoder's `store` port, in the cycles that passes leave free.
    Where they leave hardly any, a slot is spared if its frame has the format of the one before.

    Members
    -------
    formats, combine : In
        Of each slot.
    claim : In
        A frame has taken the next slot. Its format is on `formats` from the next cycle on.
    ready : Out
        A mask of the slots that may have their first pass.
    earlier, earlier_ends
        The LLRs of a frame with `combine`, in the order of the mother word; the second marks the
        one that will be its last.
    unload : In
        Offer that slot's LLRs on `combined`, in the same order. Only one may be under way.
    passes : In
        The rows of the rate matcher. They appear on `store` a cycle later.
    store, soft
        To the decoder.
    """

    def __init__(self, banking: Banking, format: StructLayout) -> None:
        self._banking, self._ports = banking, banking.ports
        ports, llr = self._ports, shape_of(banking.ports.llr)
        self.for_each_frame = bool(banking.design.flexible) or ports.retransmissions
        mother_bits = banking.design.code.mother_bits
        single_bits = mother_bits if ports.retransmissions else banking.longest_known_prefix
        #: A bound on the cycles of `store` that a frame takes, on its way in or out.
        self.most_cycles = banking.most_addresses + single_bits + _SET_UP_BOUND
        super().__init__(
            {
                "formats": In(ArrayLayout(format, ports.slots)),
                "combine": In(ports.slots),
                "claim": In(pulse(ports.slot)),
                "ready": Out(ports.slots),
                "earlier": In(stream.Signature(llr)),
                "earlier_ends": Out(1),
                "unload": In(pulse(ports.slot)),
                "combined": Out(stream.Signature(StructLayout({"llr": llr, "last": 1}))),
                "passes": In(pulse(ports.store)),
                "store": Out(pulse(ports.store)),
                "soft": In(pulse(llr)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, row = Module(), Signal(self._ports.store)
        wanted = Signal(name="preparing_row")
        if self.for_each_frame or self._banking.has_unsent_bits:
            self._prepare(m, row, wanted)
        else:
            m.d.comb += self.ready.eq(-1)
        unloads: Value = Const(0)
        if self._ports.retransmissions:
            unloads = self._unload(m, row, ~self.passes.valid & ~wanted)

        # Only lane 0 is used here, so the others need no choice beyond their bank.
        chosen, passing = Signal(self._ports.store), self.passes.valid
        m.d.comb += chosen.eq(Mux(passing, self.passes.payload, row))
        for lane in range(1, self._ports.lanes):
            m.d.comb += chosen.llr[lane].eq(self.passes.p.llr[lane])
            m.d.comb += chosen.cells[lane].address.eq(self.passes.p.cells[lane].address)
        m.d.comb += [
            self.store.valid.eq(delay_flag(m, passing | wanted | unloads, 1, "storing")),
            self.store.payload.eq(register(m, chosen, "row")),
        ]
        return m

    def _prepare(self, m: Module, row: Any, wanted: Signal) -> None:
        """Slot after slot: erase every address, and then write single bits."""
        banking, slots, is_free = self._banking, self._ports.slots, ~self.passes.valid
        busy, erasing, finished = Signal(), Signal(), Signal()
        pending = Signal(slots, init=0 if self.for_each_frame else (1 << slots) - 1)
        slot, _ = count(m, finished, slots, "preparing_slot")
        starts = pending.bit_select(slot, 1) & ~busy
        m.d.sync += busy.eq(starts | (busy & ~finished))
        for number, flag in enumerate(pending):
            with m.If(finished & (slot == number)):
                m.d.sync += flag.eq(0)
            if self.for_each_frame:
                with m.If(self.claim.valid & (self.claim.payload == number)):
                    m.d.sync += flag.eq(1)
        if self._ports.retransmissions:  # a pass reads the earlier LLRs, so the last must be in
            m.d.comb += self.ready.eq(~pending & ~delay(m, pending, ACCUMULATE_ROWS, "settling"))
        elif self.for_each_frame:
            m.d.comb += self.ready.eq(~pending)
        else:  # a fixed core's passes may leave no cycle free, so they wait for all slots
            m.d.comb += self.ready.eq(Mux(pending[-1], 0, -1))

        format = register(m, of_slot(self.formats, slot), "format")
        combine = register(m, self.combine.bit_select(slot, 1), "combine")
        begins = delay_flag(m, starts, banking.SET_UP_CYCLES, "begins")
        skips: Value = Const(0)
        if banking.spares_erasing and not self._ports.retransmissions:
            is_prepared = self._is_as_before(m, slot, format, finished)
            skips, begins = delay_flag(m, begins & is_prepared, 1, "skips"), begins & ~is_prepared
        sweep = banking.addresses(m, format, begins, erasing & is_free)
        erased = erasing & is_free & sweep.is_last
        m.d.sync += erasing.eq((begins & ~combine) | (erasing & ~erased))
        high = self._ports.llr.high
        m.d.comb += [wanted.eq(erasing), finished.eq(erased | skips), row.slot.eq(slot)]
        m.d.comb += [row.fills.eq(erasing), row.cells[0].address.eq(sweep.at)]
        m.d.comb += row.llr[0].eq(Mux(sweep.is_known, high, 0))
        if not (self._ports.retransmissions or banking.longest_known_prefix):
            return

        has_prefix = Const(banking.longest_known_prefix > 0)
        m.submodules.loading = part = Module()
        start = delay_flag(m, (begins & combine) | (erased & has_prefix), 1, "loads")
        bits, earlier = _Bits(part, banking, format, start, combine), self.earlier
        offered = bits.valid & (earlier.valid | ~combine)
        m.d.comb += [
            wanted.eq(erasing | offered),
            bits.taken.eq(offered & is_free),
            earlier.ready.eq(bits.valid & combine & is_free),
            self.earlier_ends.eq(bits.is_last),
            finished.eq(skips | (erased & ~has_prefix) | (bits.taken & bits.is_last)),
        ]
        with m.If(offered):
            m.d.comb += [row.cells[0].bank.eq(bits.bank), row.cells[0].address.eq(bits.address)]
            m.d.comb += row.llr[0].eq(Mux(bits.is_known, high, Mux(combine, earlier.payload, 0)))
            m.d.comb += row.loads.eq(1)

    def _is_as_before(self, m: Module, slot: Value, format: Any, finished: Value) -> Value:
        """Whether the slot was last prepared for this format; a cycle after `format`."""
        word, used = Value.cast(format), Signal(self._ports.slots)
        formats = Ram(m, "prepared_formats", len(word), self._ports.slots)
        formats.write(slot, word, finished)
        with m.If(finished):
            m.d.sync += used.bit_select(slot, 1).eq(1)
        return register(m, used.bit_select(slot, 1) & (formats.read(slot) == word), "as_before")

    def _unload(self, m: Module, row: Any, is_free: Value) -> Value:
        """Returns whether it uses the row. Each LLR is asked for only when it has room to wait."""
        m.submodules.unloading = part = Module()
        slot = register(m, self.unload.payload, "unloading_slot", enable=self.unload.valid)
        format = register(m, of_slot(self.formats, slot), "unloading_format")
        start = delay_flag(m, self.unload.valid, 2 + self._banking.SET_UP_CYCLES, "unloads")
        bits, out = _Bits(part, self._banking, format, start, 1), self.combined
        queue = m.submodules.queue = SyncFIFOBuffered(width=len(out.p.llr), depth=_UNLOADING)
        on_the_way, all_asked = Signal(range(_UNLOADING + 1)), Signal()
        leaves = out.valid & out.ready
        m.d.sync += on_the_way.eq(on_the_way + bits.taken - leaves)
        m.d.sync += all_asked.eq((bits.taken & bits.is_last) | (all_asked & ~self.unload.valid))
        m.d.comb += [
            bits.taken.eq(bits.valid & is_free & (on_the_way != _UNLOADING)),
            queue.w_en.eq(self.soft.valid),
            queue.w_data.eq(self.soft.payload),
            queue.r_en.eq(out.ready),
            out.valid.eq(queue.r_rdy),
            out.p.llr.eq(queue.r_data),
            out.p.last.eq(all_asked & (on_the_way == 1)),
        ]
        with m.If(is_free):
            m.d.comb += [row.cells[0].bank.eq(bits.bank), row.cells[0].address.eq(bits.address)]
            m.d.comb += [row.slot.eq(slot), row.unloads.eq(1)]
        return bits.taken
