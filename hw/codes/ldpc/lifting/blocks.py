# amaranth: UnusedElaboratable=no
"""A job's decisions in the order of the block: checking their CRC, and keeping them as bytes."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream

from mimorx.hw.codes.ldpc.lifting.places import PLACE_CYCLES, Places
from mimorx.hw.codes.ldpc.sequencer import Sequencer
from mimorx.hw.codes.ldpc.stages import MEASURE
from mimorx.hw.interfaces.descriptor import of_slot
from mimorx.hw.matching.decoder import Decoder
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.queue import Queue
from mimorx.hw.parts.registers import Ram, delay, delay_flag, register
from mimorx.kinds.codes.turbo import CRCS
from mimorx.tables import crc

_SET_UP = 3  # cycles from a job's turn to its first bits
_READ_CYCLES = PLACE_CYCLES + 4  # the memory, its register, and the choice of a lane in two steps
_GROUP_BITS = 4  # of a lane's number, in the first of those


class BlockStore:
    """After each of the sequencer's results it reads the block, `pace` bits a cycle.

    Neighbouring bits lie in different words if the code is folded, so each has a read port. The
    decoder's `result` follows, and is ok only if the CRC holds too. `ends` is a cycle before it.
    """

    def __init__(
        self,
        m: Module,
        decoder: Decoder,
        s: Sequencer,
        ended: stream.Interface,
        decisions: list[Value],
        pace: int,
    ) -> None:
        self._m, self._decoder, self._pace = m, decoder, pace
        slots, step = len(decoder.formats), s.read[MEASURE]
        words = max(folding.information_columns * folding.folds for folding in s.foldings)
        self._bits = Ram(m, "bits", len(decisions), words << len(ended.p.slot))
        enable = step.unloads & step.is_information
        self._bits.write(Cat(s.read[0].slot, step.word), Cat(decisions), enable)
        most_bytes = -(-max(folding.code.information_bits for folding in s.foldings) // 8)
        self._bytes = Ram(m, "bytes", 8, most_bytes << len(ended.p.slot))

        queue = m.submodules.queue = Queue(ended.payload.shape(), slots)
        busy, running = Signal(), Signal()
        m.d.comb += [queue.i.valid.eq(ended.valid), queue.i.payload.eq(ended.payload)]
        m.d.comb += queue.o.ready.eq(~busy)
        job = register(m, queue.o.payload, "job", enable=queue.o.valid & ~busy)
        format = register(m, of_slot(decoder.formats, job.slot), "format")
        begins = delay_flag(m, queue.o.valid & ~busy, _SET_UP - 1, "begins")
        step_bits = pace.bit_length() - 1
        number = Signal(range(8 * most_bytes // pace), reset_less=True)
        is_last = number == register(m, ((format.block - 1) | 7) >> step_bits, "last_number")
        m.d.sync += [
            number.eq(Mux(begins, 0, number + 1)),
            running.eq(begins | (running & ~is_last)),
        ]
        places = Places(m, s.foldings, format.code)
        indices = [(number << step_bits) | n for n in range(pace)]
        bits = [self._read(places, index, job.slot, format.block) for index in indices]

        arrives = delay_flag(m, running, _READ_CYCLES, "arrives")
        self.ends = delay_flag(m, running & is_last, _READ_CYCLES + 1, "ends")
        self._pack(bits, arrives, job.slot, most_bytes)
        m.d.sync += [
            busy.eq((busy | queue.o.valid) & ~self.ends),
            decoder.result.valid.eq(self.ends),
            decoder.result.p.slot.eq(job.slot),
            decoder.result.p.ok.eq(job.ok & (self._divide(bits, arrives, format.crc) == 0)),
        ]
        self._read_out(most_bytes)

    def cycles(self, block: int) -> int:
        """From the sequencer's result to the decoder's. Blocks in a row save the queue's cycles."""
        return Queue.latency + _SET_UP + -(-block // 8) * 8 // self._pace + _READ_CYCLES + 1

    def _read(self, places: Places, index: Value, slot: Value, block: Value) -> Value:
        """A decision `_READ_CYCLES` later, or zero after the block."""
        m, size = self._m, 1 << _GROUP_BITS
        address, lane = places.of(index)
        word = register(m, self._bits.read(Cat(slot, address)), "decisions")
        lane = delay(m, lane, 2, "lane")
        groups = [pick(lane, list(word[n : n + size])) for n in range(0, len(word), size)]
        groups = register(m, Cat(groups), "groups")
        bit = pick(register(m, lane[_GROUP_BITS:], "group"), list(groups))
        return register(m, bit & delay(m, index < block, _READ_CYCLES - 1, "inside"), "decision")

    def _divide(self, bits: list[Value], arrives: Value, number: Value) -> Value:
        """The remainder, for a cycle after the last bits. Zeros after the block keep it zero."""
        remainder = Signal(max(map(crc.length, CRCS)), reset_less=True)
        inputs = Cat(remainder, *bits)

        def following(name: str) -> Value:
            """Each bit is a sum of inputs, which a mask names."""
            length, generator = crc.length(name), crc.GENERATORS[name]
            masks = [1 << n for n in range(length)]
            for place in range(len(remainder), len(inputs)) if length else ():
                top, masks = masks[-1], [1 << place, *masks[:-1]]
                masks = [mask ^ (top * (generator >> n & 1)) for n, mask in enumerate(masks)]
            sums = ([b for n, b in enumerate(inputs) if mask >> n & 1] for mask in masks)
            return Cat(*(Cat(terms).xor() for terms in sums), 0)

        self._m.d.sync += remainder.eq(Mux(arrives, pick(number, list(map(following, CRCS))), 0))
        return remainder

    def _pack(self, bits: list[Value], arrives: Value, slot: Value, most_bytes: int) -> None:
        m, byte = self._m, Signal(8, reset_less=True)
        low = (8 // self._pace).bit_length() - 1
        number = Signal(range(most_bytes << low), name="packed", reset_less=True)
        m.d.sync += [byte.eq(Cat(*bits[::-1], byte)), number.eq(Mux(arrives, number + 1, 0))]
        is_full = delay_flag(m, arrives & number[:low].all(), 1, "is_full")
        self._bytes.write(Cat(slot, register(m, number[low:], "byte_address")), byte, is_full)

    def _read_out(self, most_bytes: int) -> None:
        """A byte a cycle."""
        m, request, out = self._m, self._decoder.read, self._decoder.bits
        reading, fetched, advance = Signal(), Signal(), out.ready | ~out.valid
        format: Any = register(m, of_slot(self._decoder.formats, request.payload), "leaving_format")
        number = Signal(range(most_bytes), name="leaving_byte")
        is_last = number == (format.block - 1) >> 3
        m.d.comb += request.ready.eq(~reading)
        with m.If(request.valid & request.ready):
            m.d.sync += [reading.eq(1), number.eq(0)]
        with m.Elif(reading & advance):
            m.d.sync += [reading.eq(~is_last), number.eq(number + 1)]
        byte = self._bytes.read(Cat(request.payload, number), advance)
        ends = register(m, is_last, "is_last_byte", enable=advance)
        with m.If(advance):
            m.d.sync += [fetched.eq(reading), out.valid.eq(fetched)]
            with m.If(fetched):
                m.d.sync += [out.p.data.eq(byte), out.p.last.eq(ends)]
