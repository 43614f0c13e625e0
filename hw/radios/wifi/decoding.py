# amaranth: UnusedElaboratable=no
"""From the vectors of a packet's field to its bits."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.design.packets import single_pass_iterations
from mimorx.hw.codes.ldpc.decoder import LdpcDecoder
from mimorx.hw.detectors.qrd.rates import count_matrices
from mimorx.hw.interfaces import layouts
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.packets import BITS, FIELD, carrier
from mimorx.hw.loop.packets import PacketReceiver
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import count, delay_flag, register
from mimorx.hw.radios.wifi.convolutional import ConvolutionalField
from mimorx.hw.radios.wifi.sizes import Codewords
from mimorx.tables import wifi

#: `BITS`, and whether they are a signal field's.
DECODED = StructLayout(BITS.members | {"is_signal": 1})

#: How an LDPC word ended: after so many passes, `cut` short of more, or with its checks `ok`.
VERDICT = StructLayout({"passes": 4, "cut": 1, "ok": 1})


class FieldDecoder(wiring.Component):
    """Decodes one field after another, with either code, through one preparation and detector.

        i ─► preparation ─► detector ─┬─► rate matcher ◄─► LDPC decoder ─┬─► o
                                      └─► `ConvolutionalField` ──────────┘

    Each LDPC word is a frame of a `PacketReceiver`. A vector that two words share goes in twice,
    and zeros complete a word that was cut. A word always has its first pass. It is denied further
    ones while the input waits for it to leave: for its slot, for its room among the contexts, or
    with the next field. A word has its first pass while it arrives, unless it is one of
    several BPSK streams and not the last.

    Members
    -------
    field : In
        Each field, before its vectors. It is taken once those of the field before have been.
    i : In
        Its vectors, at most one in two cycles. A carrier's H and N0 must be the same in every
        symbol, or with separated STBC in every other, since only the first one's are factored.
    patient : In
        While it is high, the source has room to wait, so that waiting denies no word a pass. A pass
        that has begun still ends after it falls. It may be left low.
    o : Out
        Each field's bits, in the order of the fields. An LDPC word's last beat may have fewer than
        eight, and an LDPC field's `last` comes with none.
    tap : Out
        A beat for each LDPC word, with its last bits.
    """

    def __init__(self, core: Design) -> None:
        self._core = core
        # The two symbols of a separated pair differ in H. One more matrix is the zero vectors'.
        self._matrices = len(wifi.HT_DATA) * min(core.hardware.stbc_streams, 2) + 1
        decoder = LdpcDecoder(core.core, lean=True)
        # A word's tag is the number of bits in its last byte.
        self.receiver = PacketReceiver(core.core, decoder, tag_bits=3, matrices=self._matrices)
        self.convolutional = ConvolutionalField(core)
        super().__init__(
            {
                "field": In(stream.Signature(FIELD)),
                "i": In(stream.Signature(carrier(core))),
                "patient": In(1),
                "o": Out(pulse(DECODED)),
                "tap": Out(pulse(VERDICT)),
            }
        )
        self._held = stream.Signature(carrier(core)).create(path=("held",))
        self._has_all = Signal(init=1, name="has_all")  # the field's last vector has been taken
        self._is_filler = Signal(name="is_filler", reset_less=True)  # a zero vector is held
        self._is_looping = Signal(name="is_looping")  # an LDPC field has not had its `last`

    def elaborate(self, platform: object) -> Module:
        m, receiver, convolutional, held = Module(), self.receiver, self.convolutional, self._held
        m.submodules.receiver, m.submodules.convolutional = receiver, convolutional
        m.submodules.words = words = Codewords()
        is_new = self.field.valid & self.field.ready
        field = register(m, self.field.payload, "field", enable=is_new)
        m.d.comb += [
            words.i.valid.eq(delay_flag(m, is_new, 1, "is_new") & field.ldpc),
            words.i.payload.eq(field),
            convolutional.field.payload.eq(field),
            convolutional.llr.valid.eq(receiver.detected.valid),
            *(convolutional.llr.p[n].eq(receiver.detected.p[n]) for n in ("llr", "last")),
            *(receiver.i.p[name].eq(held.p[name]) for name in layouts.observation(self._core)),
        ]
        self._describe(m, field, words.o.p)
        ends_word, is_shared = self._follow_word(m, field)
        in_trellis, is_signal = self._follow_trellis(m, field)
        has_symbol = self._spend_credits(m, field)

        # Each of these states has a flag of its own, since some steer the vectors' handshake.
        is_idle = Signal(init=1)
        waits, offers, detects, admits, opens, loads = (
            Signal(name=name) for name in ("waits", "offers", "detects", "admits", "opens", "loads")
        )
        enters = receiver.i.valid & receiver.i.ready
        begins = waits & ~self._is_looping & Mux(field.ldpc, in_trellis == 0, in_trellis < 2)
        is_admitted = receiver.frames.valid & receiver.frames.ready
        is_kept = loads & is_shared & ~self._is_filler
        has_ended = enters & receiver.i.p.last
        is_done = has_ended & self._has_all & ~is_kept
        m.d.sync += [
            is_idle.eq(is_done | (is_idle & ~is_new)),
            waits.eq(is_new | (waits & ~begins)),
            offers.eq((begins & ~field.ldpc) | (offers & ~convolutional.field.ready)),
            detects.eq(receiver.direct.valid | (detects & ~has_ended)),
            admits.eq((begins & field.ldpc) | (has_ended & ~is_done) | (admits & ~is_admitted)),
            opens.eq(is_admitted),
            loads.eq(opens | (loads & ~has_ended)),
        ]
        m.d.comb += [
            self.field.ready.eq(is_idle),
            convolutional.field.valid.eq(offers),
            receiver.direct.valid.eq(offers & convolutional.field.ready),
            receiver.frames.valid.eq(admits & words.o.valid),
            words.o.ready.eq(admits & receiver.frames.ready),
            receiver.i.valid.eq(held.valid & (loads | (detects & has_symbol))),
            receiver.i.p.last.eq(Mux(loads, ends_word, held.p.last)),
            held.ready.eq(enters & ~is_kept),
        ]
        self._hold(m, is_new, fills=loads)
        self._name_matrices(m, field, is_new)

        in_loop, slots = self._count_words(m), self._core.hardware.frames_in_flight
        is_final = register(m, words.o.p.last, "is_final", enable=is_admitted)
        # Once a word has had to wait, vectors have piled up. Later passes are then denied until the
        # decoder has caught up with them: the odd free slot does not show that.
        is_behind, is_crowded = Signal(), in_loop == slots
        with m.If(admits):
            m.d.sync += is_behind.eq(is_crowded | (is_behind & (in_loop > max(slots - 2, 0))))
        has_more = admits | ((opens | loads) & ~is_final)
        is_awaited = waits | (has_more & (is_crowded | is_behind)) | (loads & receiver.is_full)
        m.d.sync += receiver.hurry.eq(is_awaited & ~self.patient)
        ends_field = self._is_looping & (is_idle | waits) & (in_loop == 0)
        m.d.sync += self._is_looping.eq((begins & field.ldpc) | (self._is_looping & ~ends_field))
        self._deliver(m, is_signal, ends_field)
        return m

    def _hold(self, m: Module, is_new: Value, fills: Value) -> None:
        """Keep each vector in a register. After the field's last, `fills` asks for zeros."""
        i, held, has_all = self.i, self._held, self._has_all
        m.d.comb += i.ready.eq(~held.valid & ~has_all)
        vector = register(m, Mux(has_all, 0, i.payload), "vector", enable=~held.valid)
        m.d.comb += held.payload.eq(vector)
        m.d.sync += held.valid.eq(Mux(held.valid, ~held.ready, Mux(has_all, fills, i.valid)))
        m.d.sync += has_all.eq((has_all & ~is_new) | (i.valid & i.ready & i.p.last))
        with m.If(~held.valid):
            m.d.sync += self._is_filler.eq(has_all)

    def _name_matrices(self, m: Module, field: Any, is_new: Value) -> None:
        """Tell the receiver which matrix the held vector has, and if the field has had it yet."""
        i, held, kept = self.i, self._held, self.receiver.kept
        last = Mux(field.is_ht, len(wifi.HT_DATA) - 1, len(wifi.LEGACY_DATA) - 1)
        if self._core.hardware.stbc_streams > 1:
            last = Mux(field.stbc & (field.streams > 1), 2 * len(wifi.HT_DATA) - 1, last)
        coming = count_matrices(m, i.valid & i.ready, is_new, last, self._matrices)
        has_had_zeros, named = Signal(), Signal.like(kept, reset_less=True)
        m.d.sync += has_had_zeros.eq(
            (has_had_zeros & ~is_new) | (held.valid & held.ready & self._is_filler)
        )
        with m.If(~held.valid):
            m.d.sync += [
                named.number.eq(Mux(self._has_all, self._matrices - 1, coming.number)),
                named.is_new.eq(Mux(self._has_all, ~has_had_zeros, coming.is_new)),
            ]
        m.d.comb += kept.eq(named)

    def _describe(self, m: Module, field: Any, word: Any) -> None:
        """All of a word's descriptor but its `skip`."""
        core, frame = self._core, self.receiver.frames.p
        axis_bits = Cat(
            Mux(field.streams > n, field.axis_bits, 0) for n in range(core.link.streams)
        )
        is_single = register(m, (field.streams == 1) & (field.axis_bits == 1), "is_single")
        is_sparse = register(m, (field.streams != 1) & field.is_bpsk, "is_sparse")
        schedule = frame.iterations.shape()
        counts = [
            schedule.const(own) for own in (core.schedule.inner, [single_pass_iterations(core)])
        ]
        m.d.comb += [
            *(frame.code[name].eq(word[name]) for name in ("code", "block", "coded_bits")),
            frame.iterations.eq(pick(is_single, [Const.cast(own) for own in counts])),
            frame.early_stop.eq(core.schedule.early_stop),
            frame.tag.eq(word.block),
            frame.axis_bits.eq(axis_bits),
            frame.is_bpsk.eq(field.is_bpsk),
            # A sparse word would hold the detector for so long that no other had a second pass.
            frame.is_prompt.eq(word.last | ~is_sparse),
            self.receiver.direct.payload.eq(axis_bits),
        ]

    def _follow_word(self, m: Module, field: Any) -> tuple[Value, Value]:
        """Whether the next vector ends its word, and whether the next word starts in it too.

        Both are known two cycles after a descriptor or a vector is taken.
        """
        frames, i = self.receiver.frames, self.receiver.i
        table = [bits * streams for streams in range(8) for bits in (1, 2, 4, 6)]
        table = table[: 4 * (self._core.link.streams + 1)]
        bits = pick(Cat(Mux(field.is_bpsk, 0, field.axis_bits), field.streams), table)
        bits = register(m, bits, "bits_per_vector")
        left = Signal.like(frames.p.code.coded_bits, name="bits_left")
        is_near, rest = ~left[len(bits) :].any(), left[: len(bits)]
        ends_word = register(m, is_near & (rest <= bits), "ends_word")
        is_shared = register(m, is_near & (rest < bits), "is_shared")
        with m.If(self.field.ready):
            m.d.sync += frames.p.skip.eq(0)
        with m.Elif(i.valid & i.ready):
            m.d.sync += frames.p.skip.eq(Mux(is_shared, rest, 0))
        with m.If(frames.valid):
            m.d.sync += left.eq(frames.p.code.coded_bits + frames.p.skip)
        with m.Elif(i.valid & i.ready):
            m.d.sync += left.eq(left - bits)
        return ends_word, is_shared

    def _follow_trellis(self, m: Module, field: Any) -> tuple[Value, Value]:
        """How many fields `ConvolutionalField` has, up to two, and if the first is a signal."""
        enters, o = self.receiver.direct.valid, self.convolutional.o
        leaves, fields, are_signals = o.valid & o.p.last, Signal(2), Signal(2)
        newest, _ = count(m, enters, 2, "newest_field")
        oldest, _ = count(m, leaves, 2, "oldest_field")
        m.d.sync += fields.eq(fields + enters - leaves)
        with m.If(enters):
            m.d.sync += are_signals.bit_select(newest, 1).eq(field.is_signal)
        return fields, are_signals.bit_select(oldest, 1)

    def _spend_credits(self, m: Module, field: Any) -> Value:
        """Whether the deinterleaver has a buffer for the symbol that the next vector is part of."""
        convolutional, i, has_symbol = self.convolutional, self.receiver.i, Signal()
        credits = Signal(range(convolutional.buffers + 1), init=convolutional.buffers)
        enters, spends = i.valid & i.ready & ~field.ldpc, ~has_symbol & (credits != 0)
        last = Mux(field.is_ht, len(wifi.HT_DATA) - 1, len(wifi.LEGACY_DATA) - 1)
        _, ends_symbol = count(m, enters, len(wifi.HT_DATA), "carrier", last)
        m.d.sync += credits.eq(credits + convolutional.freed - spends)
        m.d.sync += has_symbol.eq(spends | (has_symbol & ~(enters & ends_symbol)))
        return has_symbol

    def _count_words(self, m: Module) -> Value:
        """How many are in the receiver's slots."""
        frames, o = self.receiver.frames, self.receiver.o
        words = Signal(range(self._core.hardware.frames_in_flight + 1), name="in_loop")
        m.d.sync += words.eq(words + (frames.valid & frames.ready) - (o.valid & o.p.last))
        return words

    def _deliver(self, m: Module, is_signal: Value, ends_field: Value) -> None:
        o, byte, trellis = self.o, self.receiver.o, self.convolutional.o
        bits = Mux(byte.p.last & (byte.p.tag != 0), byte.p.tag, 8)
        m.d.comb += byte.ready.eq(1)
        m.d.sync += [
            o.valid.eq(trellis.valid | byte.valid | ends_field),
            o.p.data.eq(Mux(self._is_looping, byte.p.data[::-1], trellis.p.data)),
            o.p.count.eq(Mux(self._is_looping, Mux(byte.valid, bits, 0), trellis.p.count)),
            o.p.last.eq(Mux(self._is_looping, ends_field, trellis.p.last)),
            o.p.is_signal.eq(~self._is_looping & is_signal),
            self.tap.valid.eq(byte.valid & byte.p.last),
            *(self.tap.p[name].eq(byte.p[name]) for name in VERDICT.members),
        ]
