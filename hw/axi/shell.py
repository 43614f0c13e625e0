# amaranth: UnusedElaboratable=no
"""The top of an exported core. The block itself is an instance, so its Verilog is left as it is."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.hw.axi.packing import Member, Packing, Word
from mimorx.hw.axi.registers import BUS, PACKET_REGISTERS, REGISTERS, Register, Registers
from mimorx.hw.axi.tops import AxiTop, OuterTop
from mimorx.hw.blocks import FRONT_BLOCKS, PREFIX, build_block, built_from, takes_packets, top_name
from mimorx.hw.frontend.crossing import converter_pins, take_samples
from mimorx.hw.outline import Outline
from mimorx.hw.parts.arithmetic import saturate
from mimorx.hw.parts.buffer import Buffer
from mimorx.hw.parts.framer import Framer
from mimorx.hw.parts.registers import count, delay_flag, register
from mimorx.hw.verilog import instance_of

Fields = dict[str, Value]


class SideStream(NamedTuple):
    """An AXI4-Stream whose beats stand alone, and so has neither `tlast` nor `tuser`."""

    prefix: str  # of its ports
    word: Word
    is_input: bool

    def ports(self) -> Iterator[tuple[str, Any]]:
        forward, back = (In, Out) if self.is_input else (Out, In)
        yield f"{self.prefix}_tvalid", forward(1)
        yield f"{self.prefix}_tready", back(1)
        yield f"{self.prefix}_tdata", forward(8 * self.word.size)


class AxiShell(AxiTop):
    """Any block between two AXI4-Streams, with the counters of `Registers` on AXI4-Lite.

    All that it needs of the block follows from the block's signature.

    Members
    -------
    aclk, aresetn : In
        The reset is synchronous, but every output's valid is low whenever `aresetn` is.
    s_axis_* : In
        A beat of the block's `i`, laid out by `packing`. A number outside its format saturates.
    m_axis_* : Out
        A beat of its `o`, and zero while none is offered. A frame of the wrong length, or with an
        illegal control word, leaves with `error`, and with neither `ok` nor any `passes`.
    iterations : Out, if the block counts them
        Those of the frame on `m_axis`. It is zero whenever its `passes` are.
    s_axil_* : the bus of `Registers`.

    Attributes
    ----------
    decodes, takes_bursts : the block gives decoded bytes; its input is not in frames of vectors.
    takes_packets : it is the packet radio, which has no `error`, and counters of its own.
    takes_grants : it is a cellular radio, in a `GrantShell`.
    has_converter : it is either of those, and its testbench drives a `ConverterShell`.
    side_streams : the block's other streams, of which only a `GrantShell` has any.
    """

    added_cycles = 1  # of latency, in the input register
    takes_grants = False

    def __init__(self, design: Design, block: str = "receiver", prefix: str = PREFIX) -> None:
        self.design = design = built_from(design, block)
        self.block = build_block(design, block)
        self.core_name = top_name(block, prefix)
        self.packing = words = Packing.of(design, self.block)
        self.decodes = "ok" in dict(self.block.o.payload.shape())
        self.takes_bursts = block in FRONT_BLOCKS
        self.takes_packets = takes_packets(design, block)
        self.has_converter = self.takes_packets or self.takes_grants
        self.registers, self.side_streams = Registers(design, self._register_map()), self._sides()
        self.takes_matrices = "h" in dict(self.block.i.payload.shape())
        self.outline = Outline.of(self.block)
        counts = {
            name: Out(own.shape)
            for name, own in self.block.o.payload.shape()
            if name == "iterations"
        }
        super().__init__(
            f"{self.core_name}_axi",
            _stream_ports("s_axis", words.input_data, words.control, In, Out)
            | _stream_ports("m_axis", words.output_data, words.status, Out, In)
            | counts
            | {name: port for side in self.side_streams.values() for name, port in side.ports()},
        )

    def _register_map(self) -> dict[str, Register]:
        return PACKET_REGISTERS if self.takes_packets else REGISTERS

    def _sides(self) -> dict[str, SideStream]:
        return {}

    @property
    def counts_beats(self) -> bool:
        """Whether a frame of the wrong length is filled or cut; otherwise it is only flagged."""
        shares_matrices = self.takes_matrices and self.design.hardware.vectors_per_matrix > 1
        return (self.decodes or shares_matrices) and not self.takes_bursts

    def elaborate(self, platform: object) -> Module:
        m = self._clocked_module()
        registers = m.submodules.registers = self.registers
        for name in BUS:
            self._join(m, f"s_axil_{name}", getattr(registers, name))
        with m.If(~self.aresetn):  # AXI wants these low at once, not from the next edge
            m.d.comb += [self.s_axil_bvalid.eq(0), self.s_axil_rvalid.eq(0)]

        m.submodules.core = instance_of(self.core_name, self.block)
        source, is_clipped = self._receive(m)
        out = self.block.o
        results = {name: Value.cast(out.p[name]) for name, _ in out.payload.shape()}
        if "error" in results or self.takes_packets:  # the block marks its own frames
            self._feed(m, source)
        else:
            results |= self._mark_frames(m, source)
        if self.decodes and not self.takes_bursts:  # a radio's `error` is of an earlier burst
            cleared = (name for name in ("ok", "passes", "iterations") if name in results)
            results |= {name: Mux(results["error"], 0, results[name]) for name in cleared}
        self._send(m, results)
        self._count(m, registers, results, is_clipped)
        return m

    def _receive(self, m: Module) -> tuple[stream.Interface, Value]:
        """The input's fields after a register, and whether the beat on offer needed saturating."""
        layout = {name: field.shape for name, field in self.block.i.payload.shape()}
        buffer = m.submodules.buffer = Buffer(StructLayout(layout | {"last": 1}))
        m.d.comb += [
            buffer.i.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(buffer.i.ready & self.aresetn),
            buffer.i.p.last.eq(self.s_axis_tlast),
        ]
        clipped = []
        for word, port in zip(self.packing, ("s_axis_tdata", "s_axis_tuser"), strict=False):
            for member in word.members:
                given = list(elements_of(getattr(self, port), member))
                taken = [fitted(value, member) for value in given]
                m.d.comb += buffer.i.p[member.name].eq(Cat(taken))
                if member.format:
                    clipped.append(Cat(a != b for a, b in zip(given, taken, strict=True)).any())
        return buffer.o, register(m, Cat(clipped), "clipped").any()

    def _feed(self, m: Module, source: stream.Interface, is_open: Any = 1) -> None:
        i = self.block.i
        m.d.comb += [i.valid.eq(source.valid & is_open), source.ready.eq(i.ready & is_open)]
        m.d.comb += [i.p[name].eq(source.p[name]) for name, _ in i.payload.shape()]

    def _mark_frames(self, m: Module, source: stream.Interface) -> Fields:
        """A block with no control word has no `last` input, so a queue carries the frame ends."""
        design, block = self.design, self.block
        entering, leaving = block.i.valid & block.i.ready, block.o.valid & block.o.ready
        if self.counts_beats:
            framer = m.submodules.framer = Framer(source.payload.shape())
            wiring.connect(m, source, framer.i)
            _, is_last = count(m, entering, design.vectors, "beat")
            m.d.comb += framer.is_final.eq(is_last)
            source, is_broken = framer.o, framer.is_broken
        else:
            is_last, beat = source.p.last, Signal(range(design.vectors + 1))
            with m.If(entering):
                m.d.sync += beat.eq(Mux(is_last, 0, beat + (beat != design.vectors)))
            is_broken = beat != design.vectors - 1

        if self.decodes:
            depth = design.hardware.frames_in_flight
            entering, leaving = entering & is_last, leaving & block.o.p.last
        else:
            depth = block.latency // block.interval + 2
        marks = m.submodules.marks = SyncFIFO(width=2, depth=max(depth, 2))
        self._feed(m, source, 1 if self.decodes else marks.w_rdy)
        m.d.comb += [
            marks.w_en.eq(entering),
            marks.w_data.eq(Cat(is_last, is_last & is_broken)),
            marks.r_en.eq(leaving),
        ]
        last, error = marks.r_data
        if self.decodes:
            return {"error": error}
        return {"error": error, "last": last}

    def _send(self, m: Module, results: Fields) -> None:
        """Idle outputs are zero, so that no memory word that was never written shows as X."""
        m.d.comb += [
            self.m_axis_tvalid.eq(self.block.o.valid & self.aresetn),
            self.block.o.ready.eq(self.m_axis_tready),
        ]
        with m.If(self.m_axis_tvalid):
            m.d.comb += self.m_axis_tlast.eq(results["last"])
            if "iterations" in results:
                m.d.comb += self.iterations.eq(results["iterations"])
            for word, port in zip(self.packing[2:], ("m_axis_tdata", "m_axis_tuser"), strict=True):
                for member in word.members:
                    for index, place in enumerate(elements_of(getattr(self, port), member)):
                        code = results[member.name].word_select(index, member.bits)
                        m.d.comb += place.eq(code.as_signed() if member.signed else code)

    def _count(self, m: Module, registers: Registers, results: Fields, is_clipped: Value) -> None:
        entering = self.s_axis_tvalid & self.s_axis_tready
        ends = self.m_axis_tready & self.m_axis_tlast
        steps = {"frames": ends, "saturations": delay_flag(m, entering, 1, "entered") & is_clipped}
        if self.takes_packets:
            self._count_packets(m, registers, steps)
            return
        error = results["error"]
        steps["errors"] = ends & error
        if self.decodes:
            failed = ends & ~results["ok"]
            steps["crc_failures"] = failed if self.takes_bursts else failed & ~error
            steps["passes"] = Mux(ends, results["passes"], 0)
            steps["cuts"] = ends & results.get("cut", 0)
        m.d.sync += [getattr(registers, name).eq(steps.get(name, 0)) for name in registers.counters]

        if self.takes_bursts:  # a front end's input never ends
            m.d.comb += registers.busy.eq(self.m_axis_tvalid)
            return
        # A frame that is too long may leave before its last beat has come.
        is_open, inside = Signal(), Signal(range(self.outline.latency + 32))
        with m.If(entering):
            m.d.sync += is_open.eq(~self.s_axis_tlast)
        m.d.sync += inside.eq(inside + (entering & ~is_open) - ends)
        m.d.comb += registers.busy.eq(is_open | (inside != 0))

    def _count_packets(self, m: Module, registers: Registers, steps: Fields) -> None:
        steps |= self._own_steps(m)
        steps["errors"] = steps["dropped"] | steps["overruns"]
        m.d.sync += [getattr(registers, name).eq(step) for name, step in steps.items()]
        m.d.sync += registers.busy.eq(~self.block.is_idle | self.m_axis_tvalid)

    def _own_steps(self, m: Module) -> Fields:
        """A radio's counters cannot be cleared, so the registers follow their lowest bits."""
        lowest = {name: getattr(self.block, name)[0] for name in self.block.counters}
        return {n: bit ^ delay_flag(m, bit, 1, f"earlier_{n}") for n, bit in lowest.items()}


class ConverterShell(OuterTop):
    """An instance of an `AxiShell`, with the pins of a `ConverterTop` in place of `s_axis`."""

    def __init__(self, shell: AxiShell) -> None:
        [self._member] = shell.packing.input_data.members
        super().__init__(f"{shell.core_name}_adc", shell, ("s_axis_",), converter_pins(shell.block))

    def elaborate(self, platform: object) -> Module:
        m, member = self._clocked_module(), self._member
        inner, samples = self._instantiate(m), take_samples(m, self)
        codes = (samples.p.word_select(n, member.bits) for n in range(member.elements))
        words = (Cat(code, code[-1].replicate(8 * member.size - len(code))) for code in codes)
        m.d.comb += [
            inner.s_axis_tvalid.eq(samples.valid),
            inner.s_axis_tdata.eq(Cat(words)),
            samples.ready.eq(inner.s_axis_tready),
        ]
        return m


def _stream_ports(name: str, data: Word, user: Word, forward: Any, back: Any) -> dict[str, Any]:
    ports = {"tvalid": forward(1), "tready": back(1), "tdata": forward(8 * data.size)}
    ports |= {"tlast": forward(1)} | ({"tuser": forward(8 * user.size)} if user.size else {})
    return {f"{name}_{signal}": member for signal, member in ports.items()}


def elements_of(port: Value, member: Member) -> Iterator[Value]:
    for start in range(member.offset, member.end, member.size):
        element = port[8 * start : 8 * (start + member.size)]
        yield element.as_signed() if member.signed else element


def fitted(value: Value, member: Member) -> Value:
    """A number saturates; flags and labels lose their unused bits."""
    if member.format is None:
        return value[: member.bits]
    code = saturate(value, member.format)[: member.bits]
    return code.as_signed() if member.signed else code
