"""The decoded bits: checking their CRC as they appear, keeping them, and reading them out."""

import math

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream

from mimorx.design import Design
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import Ram, count, delay_flag, register
from mimorx.hw.turbo.sequencer import Sequencer
from mimorx.tables import crc


def check_crc(m: Module, design: Design, s: Sequencer, bits: list[Value]) -> None:
    """One register serves all engines: a bit enters times x to the length of the later segments."""
    code = design.code
    generator, length = crc.GENERATORS[code.crc], crc.length(code.crc)
    if not length:
        return
    remainder = Signal(length, reset_less=True)
    following = Cat(0, remainder[:-1]) ^ Mux(remainder[-1], generator % (1 << length), 0)
    weight = 1
    for bit in reversed(bits):
        following ^= Mux(bit, weight, 0)
        for _ in range(code.segment):
            weight = weight << 1 ^ generator * (weight >> length - 1)
    with m.If(s.at(s.output_time - 1)):
        m.d.sync += remainder.eq(0)
    with m.Elif(s.outputting):
        m.d.sync += remainder.eq(following)
    m.d.sync += s.crc_holds.eq(remainder == 0)


class BitStore:
    """A word holds a run of bits from each engine: a byte, if segments are whole bytes."""

    def __init__(self, m: Module, design: Design, s: Sequencer, bits: list[Value]) -> None:
        self._m, self._code = m, design.code
        self._run = run = math.gcd(design.code.segment, 8)
        self.read_cycles = design.code.block // run
        run_bits = run.bit_length() - 1
        word = s.output_position[run_bits:]
        self._ram = Ram(m, "bits", run * len(bits), design.hardware.frames_in_flight << len(word))
        runs = [Signal(run, name=f"run{engine}", reset_less=True) for engine in range(len(bits))]
        m.d.sync += [own.eq(Cat(bit, own)) for bit, own in zip(bits, runs, strict=True)]
        full = s.outputting & ~s.interleaved & s.output_position[:run_bits].all()
        self._ram.write(
            register(m, Cat(word, s.slot), "word"), Cat(runs), delay_flag(m, full, 1, "full")
        )

    def read_out(self, request: stream.Interface, out: stream.Interface) -> None:
        """For each requested slot, give its bytes, first bit highest."""
        m, code, run = self._m, self._code, self._run
        reading, slot = Signal(), Signal.like(request.payload)
        advance = out.ready | ~out.valid
        step = reading & advance
        word, last_word = count(m, step, code.segment // run, "read_word")
        engine, last_engine = count(m, step & last_word, code.segments, "read_engine")
        m.d.comb += request.ready.eq(~reading)
        with m.If(request.valid & request.ready):
            m.d.sync += [reading.eq(1), slot.eq(request.payload)]
        with m.If(step & last_word & last_engine):
            m.d.sync += reading.eq(0)

        data = self._ram.read(Cat(word, slot), advance)
        fetched = Signal()
        owner = register(m, engine, "owner", enable=advance)
        is_last = register(m, last_word & last_engine, "is_last", enable=advance)
        _, byte_is_full = count(m, advance & fetched, 8 // run, "runs_in_byte")
        with m.If(advance):
            m.d.sync += [fetched.eq(reading), out.valid.eq(fetched & byte_is_full)]
            with m.If(fetched):
                own = pick(owner, [data.word_select(index, run) for index in range(code.segments)])
                m.d.sync += [out.p.data.eq(Cat(own, out.p.data)), out.p.last.eq(is_last)]
