"""Stored frames into the receiver at full speed, and counters on what comes out."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from mimorx.boards.protocol import COUNTERS, MOST_SLOTS, Store

_BYTES = stream.Signature(8, always_ready=True)
#: Loading a slot: `begin`, then its bytes; `full` rises after the last.
LOAD = wiring.Signature({"begin": Out(1), "bytes": Out(_BYTES), "full": In(1)})
RESULT = data.StructLayout({"data": 8, "last": 1, "ok": 1, "passes": 4, "cut": 1})
_UNHURRIED_CYCLES = 4


def _ram(width: int, depth: int, init: Any) -> memory.Memory:
    # No word is used in the cycle that writes it, so synthesis need add no bypass logic.
    return memory.Memory(shape=width, depth=depth, init=init, attrs={"no_rw_check": 1})


def _slot_start(slot: Any, slots: int, words: int) -> Any:
    return Array(Const(words * min(n, slots - 1)) for n in range(MOST_SLOTS))[slot]


class Player(wiring.Component):
    """Holds input frames. After `start` it offers `frames` of them, round slots 0 to `slot`.

    `stop` ends the run after the frame in hand. `began` pulses once for each frame.
    """

    def __init__(self, store: Store, first_frame: list[int]) -> None:
        self.store, self.first_frame = store, first_frame
        super().__init__(
            {
                "slot": In(range(MOST_SLOTS)),
                "load": In(LOAD),
                "start": In(1),
                "frames": In(32),
                "stop": In(1),
                "active": Out(1),
                "began": Out(1),
                "o": Out(stream.Signature(store.vector_layout)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        store = self.store
        depth = store.slots * store.design.vectors
        m.submodules.frames = frames = _ram(8 * store.vector_bytes, depth, self.first_frame)
        self._load(m, frames.write_port(granularity=8))
        self._play(m, frames.read_port())
        return m

    def _load(self, m: Module, port: Any) -> None:
        store, load, vectors = self.store, self.load, self.store.design.vectors
        lane, left = Signal(store.vector_bytes), Signal(range(vectors + 1))
        address, byte = Signal.like(port.addr), Signal(8)
        m.d.comb += [load.full.eq(left == 0), port.data.eq(byte.replicate(store.vector_bytes))]
        m.d.sync += [byte.eq(load.bytes.payload), port.addr.eq(address), port.en.eq(0)]
        with m.If(load.begin):
            m.d.sync += [lane.eq(1), left.eq(vectors)]
            m.d.sync += address.eq(_slot_start(self.slot, store.slots, vectors))
        with m.Elif(load.bytes.valid):
            m.d.sync += [port.en.eq(lane), lane.eq(lane.rotate_left(1))]
            with m.If(lane[-1]):
                m.d.sync += [address.eq(address + 1), left.eq(left - 1)]

    def _play(self, m: Module, port: Any) -> None:
        design = self.store.design
        address, vector = Signal.like(port.addr), Signal(range(design.vectors))
        slot, left = Signal.like(self.slot), Signal.like(self.frames)
        fetch, addressed, read = Signal(), Signal(), Signal()
        offered = Signal(self.store.vector_layout.size, reset_less=True)
        m.d.comb += self.o.payload.eq(offered)

        hardware = design.hardware
        if min(hardware.cycles_per_vector, hardware.cycles_per_matrix) >= _UNHURRIED_CYCLES:
            # With one vector on its way at a time, `ready` need not reach the wide registers.
            m.d.comb += fetch.eq(self.active & ~addressed & ~read & ~self.o.valid)
            m.d.sync += [addressed.eq(fetch), read.eq(addressed), offered.eq(port.data)]
            m.d.sync += self.o.valid.eq(read | self.o.valid & ~self.o.ready)
        else:
            m.d.comb += [port.en.eq(self.o.ready | ~self.o.valid), fetch.eq(self.active & port.en)]
            with m.If(port.en):
                m.d.sync += [addressed.eq(fetch), read.eq(addressed), self.o.valid.eq(read)]
                m.d.sync += offered.eq(port.data)

        m.d.comb += self.began.eq(fetch & (vector == 0))
        with m.If(self.start):
            m.d.sync += [self.active.eq(1), left.eq(self.frames), address.eq(0), slot.eq(0)]
        with m.Elif(fetch):
            m.d.sync += [port.addr.eq(address), address.eq(address + 1), vector.eq(vector + 1)]
            with m.If(vector == design.vectors - 1):
                m.d.sync += [vector.eq(0), left.eq(left - 1), slot.eq(slot + 1)]
                m.d.sync += self.active.eq((left != 1) & ~self.stop)
                with m.If(slot == self.slot):
                    m.d.sync += [slot.eq(0), address.eq(0)]


class Scorer(wiring.Component):
    """Holds the bits expected of each slot, and counts what the receiver gives after `start`.

    `ended` pulses when a frame has been counted. The last frame's byte at `index` appears on
    `byte` two cycles later.
    """

    def __init__(self, store: Store, first_bits: list[int]) -> None:
        self.store, self.first_bits = store, first_bits
        super().__init__(
            {
                "slot": In(range(MOST_SLOTS)),
                "load": In(LOAD),
                "start": In(1),
                "i": In(stream.Signature(RESULT, always_ready=True)),
                "ended": Out(1),
                "counters": Out(COUNTERS),
                "index": In(range(store.block_bytes)),
                "byte": Out(8),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        store = self.store
        m.submodules.expected = expected = _ram(8, store.slots * store.block_bytes, self.first_bits)
        self._load(m, expected.write_port())

        # Three stages: address the expected byte, read it, register it.
        beats = [Signal(RESULT, name=f"beat{n}", reset_less=True) for n in range(3)]
        valid = Signal(len(beats))
        m.d.sync += valid.eq(Cat(self.i.valid, valid))
        m.d.sync += [b.eq(a) for a, b in zip([self.i.payload, *beats], beats, strict=False)]
        port, slot, wanted = expected.read_port(), Signal.like(self.slot), Signal(8)
        m.d.sync += wanted.eq(port.data)
        with m.If(valid[0]):
            m.d.sync += port.addr.eq(port.addr + 1)
            with m.If(beats[0].last):
                m.d.sync += slot.eq(slot + 1)
        with m.If(self.start | valid[0] & beats[0].last & (slot == self.slot)):
            m.d.sync += [slot.eq(0), port.addr.eq(0)]

        self._keep(m, beats[-1], valid[-1])
        self._count(m, beats[-1], valid[-1], wanted)
        return m

    def _load(self, m: Module, port: Any) -> None:
        store, load = self.store, self.load
        left = Signal(range(store.block_bytes + 1))
        m.d.comb += [load.full.eq(left == 0), port.en.eq(load.bytes.valid)]
        m.d.comb += port.data.eq(load.bytes.payload)
        with m.If(load.begin):
            m.d.sync += left.eq(store.block_bytes)
            m.d.sync += port.addr.eq(_slot_start(self.slot, store.slots, store.block_bytes))
        with m.Elif(load.bytes.valid):
            m.d.sync += [port.addr.eq(port.addr + 1), left.eq(left - 1)]

    def _keep(self, m: Module, beat: Any, valid: Any) -> None:
        m.submodules.latest = latest = _ram(8, self.store.block_bytes, [])
        write, read = latest.write_port(), latest.read_port()
        m.d.comb += [write.data.eq(beat.data), write.en.eq(valid), read.addr.eq(self.index)]
        m.d.sync += self.byte.eq(read.data)
        with m.If(valid):
            m.d.sync += write.addr.eq(Mux(beat.last, 0, write.addr + 1))

    def _count(self, m: Module, beat: Any, valid: Any, wanted: Any) -> None:
        counters, now = self.counters, Signal.like(self.counters.cycles)
        differs, whole, first = Signal(), Signal(), Signal()
        m.d.sync += [now.eq(now + 1), whole.eq(valid & beat.last), self.ended.eq(whole)]
        m.d.sync += differs.eq(differs & ~whole | valid & (beat.data != wanted))
        with m.If(valid):
            m.d.sync += [counters[name].eq(beat[name]) for name in ("passes", "ok", "cut")]
        with m.If(whole):
            events = {
                "frames": 1,
                "mismatches": differs & ~counters.cut,  # a cut frame may rightly differ
                "crc_failures": ~counters.ok,
                "cut_frames": counters.cut,
            }
            for name, happened in events.items():
                with m.If(happened):
                    m.d.sync += counters[name].eq(counters[name] + 1)
            m.d.sync += [counters.cycles.eq(now), first.eq(0)]
            with m.If(first):
                m.d.sync += counters.first_cycles.eq(now)
        with m.If(self.start):
            m.d.sync += [counters.eq(0), now.eq(0), first.eq(1)]
