# amaranth: UnusedElaboratable=no
"""The survivors' memory, and the way back through it.

A *word* is two pairs, or four steps. The traceback takes a word a cycle, which is twice as fast as
they come, so one pointer can pass over `DEPTH` steps for each `DEPTH` that it decides.
"""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.codes.convolutional.trellis import CHOICES
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.packets import BITS
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import Ram, delay, delay_flag, register
from mimorx.hw.parts.structs import struct_of
from mimorx.tables.convolutional import DEPTH, STATES, TAIL

#: The rings hold 4·DEPTH steps: half for the traceback, and room for what comes meanwhile.
_PAIRS, _WORDS, _BYTES = 2 * DEPTH, DEPTH, DEPTH // 2
#: A traceback from the pair `top`, over its word and `below` more.
_JOB = StructLayout({"top": range(_PAIRS), "below": range(_WORDS // 2), "last": 1})
#: A word on its way. `top` is the last pair of its byte, and `last` marks a field's last byte.
_VISIT = StructLayout({"word": range(_WORDS), "first": 1, "top": 2, "last": 1})
_BYTE = StructLayout({"data": 8, "top": 2, "last": 1})
_READ_CYCLES = 3  # from a word's address until its choices are used


class Traceback(wiring.Component):
    """Every traceback starts from state 0.

    Whenever 2·`DEPTH` steps are undecided, one decides the older half of them. After `last`, one
    decides all that are left; `finished` says that it has begun, and that another field may.
    Bits leave in whole bytes but for a field's last, in bursts of a byte a cycle.
    """

    latency = 7  # from `last` to `last`, beside a cycle for each word and one for each byte

    def __init__(self) -> None:
        super().__init__({"i": In(pulse(CHOICES)), "o": Out(pulse(BITS)), "finished": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        early, late = (Ram(m, name, 2 * STATES, _WORDS) for name in ("early", "late"))
        job = self._store(m, early, late)
        m.d.sync += self.finished.eq(job.valid & job.ready & job.p.last)
        visit, decides, ends = _walk(m, job)
        state = _follow(m, visit, early, late)
        self._reverse(
            m,
            state[-4:],  # a state's newest four bits are those of the word that led to it
            delay(m, visit, _READ_CYCLES, "visit"),
            delay_flag(m, decides, _READ_CYCLES, "decides"),
            delay_flag(m, ends, _READ_CYCLES + 1, "ends"),
        )
        return m

    def _store(self, m: Module, early: Ram, late: Ram) -> stream.Interface:
        """Only a field's last job can have to wait, so one register holds them all."""
        i, job = self.i, stream.Signature(_JOB).create(path=("job",))
        put, undecided = Signal(range(_PAIRS)), Signal(range(DEPTH))  # both in pairs
        early.write(put[1:], i.p.oldest, i.valid & ~put[0])
        late.write(put[1:], i.p.oldest, i.valid & put[0])
        is_due = i.valid & (i.p.last | undecided.all())
        new = struct_of(_JOB, top=put, below=undecided[1:], last=i.p.last)
        m.d.comb += job.payload.eq(register(m, new, "due", enable=is_due))
        m.d.sync += job.valid.eq(is_due | (job.valid & ~job.ready))
        with m.If(i.valid):
            m.d.sync += [
                put.eq(Mux(i.p.last, put | 3, put) + 1),  # a field starts with a new byte
                undecided.eq(Mux(i.p.last, 0, Mux(undecided.all(), DEPTH // 2, undecided + 1))),
            ]
        return job

    def _reverse(self, m: Module, bits: Value, visit: Any, decides: Value, ended: Value) -> None:
        """A job's bytes are written from the last to the first, and leave once it has `ended`."""
        ring, o = Ram(m, "decided", _BYTE.size, _BYTES), self.o
        written, complete, get = (Signal(range(_BYTES), name=n) for n in ("put", "complete", "get"))
        # A byte is written with its lower word. The upper one came just before, if there is one.
        byte = struct_of(
            _BYTE,
            data=Cat(bits, Mux(visit.first, 0, register(m, bits, "upper"))),
            top=visit.top,
            last=visit.last,
        )
        writes = decides & ~visit.word[0]
        ring.write(visit.word[1:], byte, writes)
        with m.If(writes):
            m.d.sync += written.eq(written + 1)
        with m.If(ended):
            m.d.sync += complete.eq(written)
        with m.If(get != complete):
            m.d.sync += get.eq(get + 1)
        read = _BYTE(ring.read(get))
        leaving = struct_of(BITS, data=read.data, count=2 * (read.top + 1), last=read.last)
        m.d.comb += [
            o.payload.eq(register(m, leaving, "leaving")),
            o.valid.eq(delay_flag(m, get != complete, 2, "reads")),
        ]


def _walk(m: Module, job: stream.Interface) -> tuple[Any, Value, Value]:
    """A job's words from the top down, whether each is decided, and whether it ends the job."""
    visit, below = Signal(_VISIT, reset_less=True), Signal.like(job.p.below, reset_less=True)
    is_busy, is_final = Signal(), Signal(reset_less=True)
    m.d.comb += job.ready.eq(~is_busy | (below == 0))
    with m.If(job.ready):
        top, last = job.p.top, job.p.last
        m.d.sync += [
            visit.eq(struct_of(_VISIT, word=top[1:], first=1, top=top, last=last)),
            below.eq(job.p.below),
            is_final.eq(last),
            is_busy.eq(job.valid),
        ]
    with m.Else():
        m.d.sync += [visit.word.eq(visit.word - 1), visit.first.eq(0), below.eq(below - 1)]
        with m.If(~visit.word[0]):
            m.d.sync += [visit.top.eq(3), visit.last.eq(0)]
    return visit, is_busy & (is_final | ~below[-1]), is_busy & job.ready


def _follow(m: Module, visit: Any, early: Ram, late: Ram) -> Signal:
    """The survivor's state after the word that was visited `_READ_CYCLES` ago."""
    state = Signal(TAIL, reset_less=True)
    first = delay(m, visit.first, _READ_CYCLES - 1, "first")
    is_half = delay(m, visit.first & ~visit.top[0], _READ_CYCLES - 1, "half")
    late_word = register(m, late.read(visit.word), "late_word")
    early_word = register(m, early.read(register(m, visit.word, "early_place")), "early_word")

    # The state's top two bits are known a cycle sooner, and choose a quarter of the late pair.
    # If the field ended before that pair, zeros in its place keep the survivor in state 0.
    quarter = pick(Mux(first, 0, state[:2]), _parts(late_word, 4))
    quarter = register(m, Mux(is_half, 0, quarter), "quarter")
    late_bits = pick(state[:4], _parts(quarter, 16))
    early_choices = pick(state[:4], _parts(early_word, 16))
    early_bits = pick(late_bits, _parts(early_choices, 4))
    m.d.sync += state.eq(Mux(first, 0, Cat(early_bits, late_bits, state[:2])))
    return state


def _parts(value: Value, count: int) -> list[Value]:
    width = len(value) // count
    return [value[k * width : (k + 1) * width] for k in range(count)]
