# amaranth: UnusedElaboratable=no
"""The loop from grants to transport blocks. A standard's control adds the blocks' sizes."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.hw.interfaces.layouts import observation
from mimorx.hw.loop.grants import GrantReceiver
from mimorx.hw.matching.decoder import Decoder
from mimorx.hw.parts.registers import delay_flag, register
from mimorx.hw.parts.streams import expose, forward
from mimorx.hw.radios.transport import layouts
from mimorx.hw.radios.transport.assembler import Assembler
from mimorx.hw.radios.transport.dealer import Dealer

#: The ports of the memory, which only a core that combines has.
MEMORY_PORTS = ("recall", "recalled", "store")


class TransportDecoder(wiring.Component):
    """Grants and their vectors in, transport blocks out. A standard's control drives it.

        i ─► ring of vectors ─► loop ─► assembler ─► o
                  blocks ─► dealer ─┘

    The next grant's vectors may enter while the blocks of the one before are still being dealt.
    If it has `deadline`, the blocks in the loop get no later passes while the ring is three
    quarters full, once half of its vectors have come and its own blocks cannot yet be dealt, or
    while the source of the vectors `is_behind`.

    Members
    -------
    grants : In
        `layouts.GRANT`, and `is_legal`. The vectors of one that is not are taken and dropped.
    starts, blocks
        A pulse while a legal grant is on offer; its codewords' blocks are then to follow.
    i : In
        h, y and n0 of each of a grant's `vectors`. Columns of H beyond its layers are not read.
    is_behind : In
    o : Out
        `layouts.OUTPUT`.
    recall, recalled, store
        The memory of LLRs. Each `recall` asks for `llrs` of them from `address` on, which are to
        come on `recalled` in the order asked for, after any delay. `store` writes one.
    is_idle : Out
        All that it has taken has left.
    """

    def __init__(self, design: Design, decoder: Decoder, crc_name: str) -> None:
        self.design = design
        self.receiver = GrantReceiver(design, decoder, layouts.label(design).size)
        self._dealer = Dealer(self.receiver)
        self._assembler = Assembler(design, self.receiver.o.payload.shape(), crc_name)
        members = {
            "grants": In(stream.Signature(StructLayout(layouts.GRANT | {"is_legal": 1}))),
            "starts": Out(1),
            "blocks": self._dealer.signature.members["blocks"],
            "i": In(stream.Signature(StructLayout(observation(design)))),
            "o": self._assembler.signature.members["o"],
            "is_behind": In(1),
            "is_idle": Out(1),
        }
        if layouts.combining(design):
            members |= {
                "recall": self._dealer.signature.members["recall"],
                "recalled": In(
                    stream.Signature(StructLayout({"llr": self.receiver.earlier.p.shape()}))
                ),
                "store": self._assembler.signature.members["store"],
            }
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, receiver, dealer, assembler = Module(), self.receiver, self._dealer, self._assembler
        m.submodules.receiver, m.submodules.dealer = receiver, dealer
        m.submodules.assembler = assembler
        wiring.connect(m, dealer.frames, receiver.frames)
        wiring.connect(m, receiver.o, assembler.i)
        for own, taken in zip(self.blocks, dealer.blocks, strict=True):
            wiring.connect(m, wiring.flipped(own), taken)
        expose(m, self, assembler, "o")
        if layouts.combining(self.design):
            expose(m, self, dealer, "recall")
            expose(m, self, assembler, "store")
            forward(m, self.recalled, receiver.earlier, ())
            m.d.comb += receiver.earlier.payload.eq(self.recalled.p.llr)
        m.d.comb += [receiver.origin.eq(dealer.origin), dealer.prepared.eq(receiver.prepared)]
        m.d.comb += receiver.is_arriving.eq(dealer.is_arriving)
        self._describe(m)

        # The grant stays on offer until it has both opened the input and been dealt or refused.
        grants, refusal = self.grants, assembler.refusal
        is_legal, is_held, to_open, to_deal = grants.p.is_legal, Signal(), Signal(), Signal()
        is_loading = self._load(m, to_open, to_deal & ~to_open)
        m.d.comb += [
            grants.ready.eq(is_held & ~to_open & ~to_deal),
            receiver.run.valid.eq(to_open & ~is_loading & is_legal),
            dealer.grant.valid.eq(to_deal & is_legal),
            self.starts.eq(dealer.grant.valid & dealer.grant.ready),
            refusal.valid.eq(to_deal & ~is_legal),
            refusal.payload.eq(grants.p.tag),
        ]
        with m.If(~is_loading):
            m.d.sync += to_open.eq(0)
        with m.If(Mux(is_legal, dealer.grant.ready, refusal.ready)):
            m.d.sync += to_deal.eq(0)
        with m.If(~is_held):
            m.d.sync += [
                is_held.eq(grants.valid),
                to_open.eq(grants.valid),
                to_deal.eq(grants.valid),
            ]
        with m.Elif(grants.ready):
            m.d.sync += is_held.eq(0)
        is_empty = dealer.grant.ready & receiver.is_empty & assembler.is_idle
        m.d.comb += self.is_idle.eq(delay_flag(m, is_empty & ~is_loading & ~is_held, 1, "is_idle"))
        return m

    def _describe(self, m: Module) -> None:
        """The codewords' streams and modulations, a cycle after the grant."""
        grant, run, dealt = self.grants.p, self.receiver.run.p, self._dealer.grant.p
        for number, axis_bits in enumerate(run.axis_bits):
            is_first = grant.layers[0] > number
            is_second = ~is_first & (grant.layers[0] + grant.layers[1] > number)
            m.d.sync += [
                Cat(own[number] for own in run.streams).eq(Cat(is_first, is_second)),
                axis_bits.eq(Mux(is_first, grant.qm[0], Mux(is_second, grant.qm[1], 0)) >> 1),
            ]
        m.d.comb += [dealt.axis_bits.eq(run.axis_bits), dealt.streams.eq(run.streams)]
        m.d.comb += [run.seed.eq(grant.seed), dealt.tag.eq(grant.tag)]

    def _load(self, m: Module, opens: Value, is_undealt: Value) -> Any:
        """Count a grant's vectors in, and keep its deadline. Returns whether any are to come."""
        grant, i, inner = self.grants.p, self.i, self.receiver.i
        is_loading, drops = Signal(), Signal()
        left, is_last = Signal.like(grant.vectors, reset_less=True), Signal(reset_less=True)
        forward(m, i, inner, observation(self.design))
        m.d.comb += [inner.p.last.eq(is_last), i.ready.eq(inner.ready | drops)]
        with m.If(~is_loading):
            m.d.sync += [left.eq(grant.vectors), is_last.eq(grant.vectors == 1)]
            with m.If(opens & (grant.vectors != 0)):
                m.d.sync += [is_loading.eq(1), drops.eq(~grant.is_legal)]
        with m.Elif(i.valid & i.ready):
            m.d.sync += [left.eq(left - 1), is_last.eq(left == 2)]
            with m.If(is_last):
                m.d.sync += [is_loading.eq(0), drops.eq(0)]
        deadline = Signal()
        with m.If(opens & ~is_loading):
            m.d.sync += deadline.eq(grant.deadline)
        is_half_in = ~is_loading | register(m, left <= grant.vectors >> 1, "is_half_in")
        is_late = self.receiver.is_crowded | (is_undealt & is_half_in) | self.is_behind
        m.d.sync += self.receiver.hurry.eq(deadline & is_late)
        return is_loading
