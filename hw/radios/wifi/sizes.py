# amaranth: UnusedElaboratable=no
"""A packet's symbols and LDPC words from its length, as `Scheme` has them: §20.3.11.6.5."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.packets import FIELD
from mimorx.hw.parts.arithmetic import pick, times
from mimorx.hw.parts.registers import delay_flag, register
from mimorx.ofdm.packets.scheme import SERVICE, TAIL, WORD_SIZES, Scheme
from mimorx.tables import ldpc

#: The width of a count of a packet's information bits. That of its coded bits is one more.
_LARGE = 20
#: The width of a count of the bits in a symbol or a word, and of all the bits that a packet
#: shortens, punctures or repeats.
_SMALL = 12

#: symbols : the packet's. The other fields mean something only with LDPC.
#: words, size : how many words it has, and their place in `ldpc.LENGTHS`.
#: shortened, surplus : the bits of all words together. A negative surplus is punctured.
SIZES = StructLayout(
    {"symbols": 15, "words": 10, "size": 2, "shortened": _SMALL, "surplus": signed(_SMALL + 1)}
)

#: One LDPC word. `code` is a place in `ldpc.CODES`, and `last` marks the packet's last.
WORD = StructLayout({"code": range(len(ldpc.CODES)), "block": 11, "coded_bits": _SMALL, "last": 1})


class _Division:
    """Long division, a bit a cycle, which also multiplies the quotient by `factor`.

    `dividend` is read with `start`. `divisor` and `factor` are steady from then until `done`, and
    the results until the next start.
    """

    def __init__(
        self, m: Module, start: Value, dividend: Value, divisor: Value, factor: Any = 0
    ) -> None:
        steps = len(dividend)
        self.quotient = Signal(steps, reset_less=True)  # the dividend's other bits are still on top
        self.remainder = Signal(len(divisor), reset_less=True)
        self.product = Signal(steps + 1, reset_less=True)
        left, running = Signal(range(steps), reset_less=True), Signal()
        brought = Cat(self.quotient[-1], self.remainder)
        rest = brought - divisor
        with m.If(running):
            m.d.sync += [
                self.remainder.eq(Mux(rest[-1], brought, rest)),
                self.quotient.eq(Cat(~rest[-1], self.quotient)),
                left.eq(left - 1),
                running.eq(left != 0),
            ]
        has_digit = delay_flag(m, running & ~start, 1, "has_digit")
        with m.If(has_digit):
            m.d.sync += self.product.eq((self.product << 1) + Mux(self.quotient[0], factor, 0))
        with m.If(start):
            m.d.sync += [self.quotient.eq(dividend), self.remainder.eq(0), self.product.eq(0)]
            m.d.sync += [left.eq(steps - 1), running.eq(1)]
        self.done = delay_flag(m, has_digit & ~running, 1, "divided")


def _of_code(m: Module, size: Value, rate: Value, rule: Callable[[ldpc.Code], int]) -> Any:
    return register(m, pick(Cat(rate, size), [rule(code) for code in ldpc.CODES]), "of_code")


def _parity_bits(code: ldpc.Code) -> int:
    return code.length - code.information_bits


def _of_step(m: Module, field: Any, rule: Callable[[Scheme], int]) -> Any:
    """The bits of a symbol, or with STBC of two, from those of one stream's; three cycles later."""
    table = [
        rule(Scheme(bits, rate, 1, is_ht))
        for is_ht in (False, True)
        for bits in (1, 2, 4, 6)
        for rate in ldpc.RATES
    ]
    index = Cat(field.rate, Mux(field.is_bpsk, 0, field.axis_bits), field.is_ht)
    one, streams = register(m, pick(index, table), "of_stream"), field.streams
    most = Mux(streams[2], one << 2, Mux(streams[1], one << 1, 0))
    every = register(m, (most + Mux(streams[0], one, 0))[: _SMALL - 1], "of_symbol")
    return register(m, every << field.stbc, "of_step")


class PacketSizer(wiring.Component):
    """`Scheme.symbols` of a data field, with either code, and the totals of `Scheme.codewords`.

    A result is offered 30 cycles after its field is taken, or 65 with LDPC. The next field is taken
    once the result has been.

    Members
    -------
    i : In(stream of `FIELD`)
    o : Out(stream of `SIZES`). Its payload is steady until the next field is taken.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(stream.Signature(FIELD)), "o": Out(stream.Signature(SIZES))})

    def elaborate(self, platform: object) -> Module:
        m, i, o = Module(), self.i, self.o
        taken, is_busy = i.valid & i.ready, Signal()
        m.d.comb += i.ready.eq(~is_busy)
        m.d.sync += is_busy.eq(taken | (is_busy & ~(o.valid & o.ready)))
        field = register(m, i.payload, "field", enable=taken)
        payload = register(m, (field.length << 3) + SERVICE, "payload")[:_LARGE]
        coded = _of_step(m, field, lambda scheme: scheme.coded_bits)
        data = _of_step(m, field, lambda scheme: scheme.data_bits)

        # One divider finds the symbols and their room, and then the words and their parity bits.
        start, for_words = Signal(), Signal()
        dividend, divisor, factor = Signal(_LARGE), Signal(_SMALL), Signal(_SMALL)
        division = _Division(m, start, dividend, divisor, factor)
        has_room, has_words = division.done & ~for_words, division.done & for_words
        room = register(m, division.product[: _SMALL + 1], "room", enable=has_room)
        is_small = ~division.product[_SMALL:].any()
        is_small = register(m, is_small, "is_small", enable=has_room)
        spare = register(m, (room - payload)[: _SMALL + 1], "spare")
        few = self._choose_size(m, field.rate, room, spare, is_small)
        block = _of_code(m, o.p.size, field.rate, lambda code: code.information_bits)
        parity = _of_code(m, o.p.size, field.rate, _parity_bits)
        sizes_words = delay_flag(m, has_room & field.ldpc, 3, "sizes_words")
        m.d.sync += [
            for_words.eq(sizes_words | (for_words & ~taken)),
            divisor.eq(Mux(for_words, block, data)),
            factor.eq(Mux(for_words, parity, coded)),
            start.eq(delay_flag(m, taken, 6, "sizes") | delay_flag(m, sizes_words, 3, "counts")),
        ]
        # Adding the divisor less one rounds up. A few words are as many as the table says.
        rounding = Mux(field.ldpc, -1, TAIL - 1)
        extra = register(m, (divisor + rounding)[:_SMALL], "extra")
        whole = register(m, Mux(few[1], block << 1, block), "whole")
        m.d.sync += dividend.eq(Mux(for_words & few.any(), whole, payload + extra))

        filled = register(m, (dividend - division.remainder)[:_SMALL], "filled")
        lengthens = self._is_heavily_punctured(m, field.rate, division.product)
        is_judged = delay_flag(m, has_words, 6, "is_judged")
        m.d.sync += o.p.shortened.eq(filled - payload)
        m.d.comb += o.p.words.eq(division.quotient)
        with m.If(has_room):
            m.d.sync += o.p.symbols.eq(division.quotient << field.stbc)
        with m.If(has_words):
            m.d.sync += o.p.surplus.eq(spare - division.product)
        with m.If(is_judged & lengthens):
            m.d.sync += o.p.symbols.eq(o.p.symbols + Mux(field.stbc, 2, 1))
            m.d.sync += o.p.surplus.eq(o.p.surplus + coded)
        m.d.sync += o.valid.eq(is_judged | (has_room & ~field.ldpc) | (o.valid & ~o.ready))
        return m

    def _choose_size(
        self, m: Module, rate: Value, room: Value, spare: Value, is_small: Value
    ) -> Value:
        """Table 20-15, two cycles after `room` and one after `spare`.

        Returns the words that its row prescribes, or 0 if they follow from the length.
        """

        def margin(bits: int) -> Any:
            return pick(rate, [int(bits * (1 - own)) for own in ldpc.RATES])

        size, few = self.o.p.size, Signal(2, reset_less=True)
        m.d.sync += [size.eq(len(ldpc.LENGTHS) - 1), few.eq(0)]
        for most, words, bits, lengths in reversed(WORD_SIZES):
            is_roomy = spare >= register(m, margin(bits), "margin")
            with m.If(register(m, is_small & (room <= most), "fits")):
                sizes = [ldpc.LENGTHS.index(length) for length in lengths]
                m.d.sync += [size.eq(pick(is_roomy, sizes)), few.eq(words)]
        return few

    def _is_heavily_punctured(self, m: Module, rate: Value, parity: Value) -> Value:
        """Whether the packet needs another symbol, five cycles after `surplus`.

        With a rate of k/(k + 1), the standard's 1.2·punctured·R/(1 − R) is 6·k·punctured/5.
        """
        sizes = self.o.p
        punctured = register(m, Mux(sizes.surplus[-1], -sizes.surplus, 0)[:_SMALL], "punctured")
        tenfold = register(m, times(punctured, 10), "tenfold")
        ratios = [int(Fraction(own, 1 - own)) for own in ldpc.RATES]
        weighed = register(m, pick(rate, [times(punctured, k) for k in ratios]), "weighed")
        weighed = register(m, times(weighed, 3), "weighed") << 1
        tests = (
            tenfold > parity,
            register(m, times(sizes.shortened, 5), "shortened") < weighed,
            tenfold > register(m, times(parity, 3), "threefold"),
        )
        is_notable, is_unbalanced, is_heavy = register(m, Cat(tests), "tests")
        return register(m, (is_notable & is_unbalanced) | is_heavy, "lengthens")


class _Shares:
    """A total shared among the words, of which the first take the remainder."""

    def __init__(self, m: Module, start: Value, total: Value, words: Value, moves: Value) -> None:
        division = _Division(m, start, total, words)
        self.done, favoured = division.done, Signal.like(words, reset_less=True)
        is_favoured = register(m, favoured != 0, "is_favoured")
        with m.If(division.done):
            m.d.sync += favoured.eq(division.remainder)
        with m.Elif(moves & is_favoured):
            m.d.sync += favoured.eq(favoured - 1)
        #: The present word's, three cycles after `done` or `moves`.
        self.share = register(m, (division.quotient + is_favoured)[: len(total)], "share")


class Codewords(wiring.Component):
    """`Scheme.codewords`: the first within 90 cycles of its field, and then one every 6.

    Members
    -------
    i : In(pulse of `FIELD`)
        It drops the words that are left of the field before, of which one must have been taken.
    o : Out(stream of `WORD`)
    """

    def __init__(self) -> None:
        super().__init__({"i": In(pulse(FIELD)), "o": Out(stream.Signature(WORD))})

    def elaborate(self, platform: object) -> Module:
        m, o = Module(), self.o
        m.submodules.sizer = sizer = PacketSizer()
        m.d.comb += [sizer.i.valid.eq(self.i.valid), sizer.i.payload.eq(self.i.payload)]
        m.d.comb += sizer.o.ready.eq(1)
        sizes, rate = sizer.o.p, register(m, self.i.p.rate, "rate", enable=self.i.valid)
        start, moves = delay_flag(m, sizer.o.valid, 1, "shares"), o.valid & o.ready
        changed = register(m, abs(sizes.surplus)[:_SMALL], "changed")
        shortening, change = (
            _Shares(m, start, total, sizes.words, moves) for total in (sizes.shortened, changed)
        )
        whole = _of_code(m, sizes.size, rate, lambda code: code.length)
        block = _of_code(m, sizes.size, rate, lambda code: code.information_bits)
        unchanged = register(m, (whole - shortening.share)[:_SMALL], "unchanged")
        sent = Mux(sizes.surplus[-1], unchanged - change.share, unchanged + change.share)
        left = Signal.like(sizes.words, name="words_left", reset_less=True)
        with m.If(start | moves):
            m.d.sync += left.eq(Mux(start, sizes.words, left - 1))
        settling = Signal(4)
        m.d.sync += [
            settling.eq(Cat(change.done | (moves & ~o.p.last), settling)),
            o.valid.eq(settling[-1] | (o.valid & ~o.ready)),
            o.p.code.eq(Cat(rate, sizes.size)),
            o.p.block.eq(block - shortening.share),
            o.p.coded_bits.eq(sent),
            o.p.last.eq(left == 1),
        ]
        with m.If(self.i.valid):
            m.d.sync += [settling.eq(0), o.valid.eq(0)]
        return m
