# amaranth: UnusedElaboratable=no
"""The datapath: a word of totals goes through the shifter and the checks, and back."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.data import ArrayLayout

from mimorx.design import Design
from mimorx.hw.codes.ldpc.check import Check, CheckConfig
from mimorx.hw.codes.ldpc.sequencer import Sequencer
from mimorx.hw.codes.ldpc.stages import ADD, COMPARE, MEASURE, READ, REPLY, SHIFT, SUBTRACT
from mimorx.hw.parts.arithmetic import pick, shape_of, total
from mimorx.hw.parts.registers import Ram, register, unshared
from mimorx.hw.parts.staged import LocalCopy
from mimorx.kinds.codes.layered import Layered, magnitude_table

_GROUP = 9  # lanes that share their memories and control registers

#: For a word's number and a slot, each lane's channel LLR two cycles later.
Channel = Callable[[Value, Value], Sequence[Any]]


class _Group:
    """A few lanes with their own memories and control, so that only the shifter's wires are long.

    `fetched` is the step's word at `SHIFT`. `variables` is an input: that word after the cyclic
    shift, at `SUBTRACT`. `llrs` are the channel LLRs of the word that is at `REPLY`.
    """

    def __init__(self, m: Module, config: CheckConfig, s: Sequencer, llrs: Sequence[Any]) -> None:
        self.read = read = LocalCopy(m, "reads", s.read)
        write = LocalCopy(m, "writes", s.write)
        word = ArrayLayout(config.variable, len(llrs))
        replies = ArrayLayout(shape_of(config.message), len(llrs))
        slot = read[0].slot
        self.variables, updated = Signal(word, name="variables"), Signal(word, name="updated")

        words, edges = s.depths()
        totals, own = Ram(m, "totals", word.size, words), read[0].word
        totals.write(s.address(write[ADD].word, slot), updated, write[ADD].valid)
        latest = totals.read(s.address(own, slot))
        if s.is_forwarded is not None:
            latest = Mux(unshared(m, s.is_forwarded, "is_forwarded"), updated.as_value(), latest)
        self.fetched = word(register(m, Mux(read[READ].is_blank, 0, latest), "fetched"))

        address = read[SUBTRACT - 2].message
        messages = Ram(m, "messages", replies.size, edges)
        old = Mux(read[SUBTRACT - 1].has_message, messages.read(s.address(address, slot)), 0)
        old = replies(register(m, old, "old"))

        self.checks = checks = [Check(config) for _ in llrs]
        buffer = Ram(m, "buffer", word.size, 2 * s.degree)
        buffer.write(read[MEASURE].place, Cat(c.to_check for c in checks), read[MEASURE].writes)
        waiting = word(buffer.read(write[REPLY - 1].place))
        waited = register(m, waiting, "waited")
        new = Cat(check.to_variable for check in checks)
        messages.write(s.address(write[ADD].message, slot), new, write[ADD].changes_message)

        control = _check_control(m, config, read, write)
        for lane, check in enumerate(checks):
            m.submodules[f"check{lane}"] = check
            m.d.comb += [
                check.control.eq(control),
                check.variable.eq(self.variables[lane]),
                check.old_message.eq(old[lane]),
                check.was_negative.eq(waiting[lane].total[-1]),
                check.channel.eq(llrs[lane]),
                updated[lane].total.eq(waited[lane].total + check.to_variable),
                updated[lane].decision.eq(waited[lane].decision),
            ]


def _check_control(m: Module, config: CheckConfig, read: LocalCopy, write: LocalCopy) -> Any:
    control = Signal(config.control, name="check_control")
    m.d.comb += [
        control.decides.eq(read[SUBTRACT].decides),
        control.ties_to_one.eq(read[SUBTRACT].ties_to_one),
        control.in_syndrome.eq(read[MEASURE].checks),
        control.compares.eq(read[COMPARE].checks),
        control.ends_check.eq(read[COMPARE].ends_layer),
        control.rank.eq(read[COMPARE].rank),
        control.reply_rank.eq(write[REPLY].rank),
        control.loads.eq(write[REPLY].loads),
        control.is_silent.eq(write[REPLY].only_checks),
    ]
    return control


class Core:
    """Layered min-sum decoding, a word of totals a cycle, on the times of `stages`.

    While a step that `unloads` is at `MEASURE`, `extrinsics` and `decisions` hold its word.
    A word is stored with the cyclic shift of the last layer that met it, so one shifter serves.
    """

    def __init__(self, m: Module, design: Design, s: Sequencer, channel: Channel) -> None:
        self._m, self._s, f = m, s, design.formats
        magnitudes = tuple(magnitude_table(Layered.of(design), f))
        config = CheckConfig(
            total=f.total, message=f.message, magnitudes=magnitudes, degree=s.degree
        )
        llrs = channel(s.write[REPLY - 2].word, s.read[0].slot)
        self._groups = []
        for number, first in enumerate(range(0, s.foldings.lanes, _GROUP)):
            part = m.submodules[f"lanes{number}"] = Module()
            self._groups.append(_Group(part, config, s, llrs[first : first + _GROUP]))
        shift = self._shift if s.foldings.ring > 1 else self._shift_wrapping
        shifted = shift([bit.as_value() for group in self._groups for bit in group.fetched])
        m.d.comb += Cat(group.variables for group in self._groups).eq(Cat(shifted))
        checks = [check for group in self._groups for check in group.checks]
        self.extrinsics = [check.to_check.total for check in checks]
        self.decisions = [check.to_check.decision for check in checks]
        used = s.foldings.of(m, s.code, lambda folding: (1 << folding.lanes) - 1, "used_lanes")
        self._check_syndrome(Cat(check.parity for check in checks) & used)
        self._count_ties(Cat(check.is_tie for check in checks) & used)

    def _shift(self, bits: list[Value]) -> list[Value]:
        """Lane n takes lane (n + shift) mod the code's lanes, in two cycles.

        The lanes form rings, of which each code fills a whole number. A barrel shifter turns every
        ring alike, and each lane then chooses among the rings. That takes half the LUTs of one
        shifter whose every stage wraps at the code's lanes.
        """
        m, ring = self._m, self._s.foldings.ring
        stages, has_rings = (ring - 1).bit_length(), ring < len(bits)
        early = stages - 1 if has_rings else stages // 2

        def turned(bits: list[Value], lane: int, time: int, stage: int) -> Value:
            source = lane - lane % ring + (lane + (1 << stage)) % ring
            return Mux(
                self._groups[lane // _GROUP].read[time].shift[stage], bits[source], bits[lane]
            )

        for time, own_stages in enumerate([range(early), range(early, stages)], SHIFT):
            for stage in own_stages:
                bits = [turned(bits, lane, time, stage) for lane in range(len(bits))]
            if has_rings and time > SHIFT:
                sources = enumerate(self._source_rings(stages))
                bits = [pick(source, bits[lane % ring :: ring]) for lane, source in sources]
            bits = [register(m, bit, "shifted") for bit in bits]
        return bits

    def _shift_wrapping(self, bits: list[Value]) -> list[Value]:
        """The same for codes whose lanes have no common factor: every stage wraps at those."""
        m, s = self._m, self._s
        sizes = sorted({folding.lanes for folding in s.foldings})
        size = s.foldings.of(m, s.code, lambda folding: sizes.index(folding.lanes), "size")
        stages = (len(bits) - 1).bit_length()

        def shifted(bits: list[Value], lane: int, time: int, stage: int) -> Value:
            step = 1 << stage  # a code with no more lanes than that never takes this stage
            sources = [bits[(lane + step) % n] if n > max(lane, step) else None for n in sizes]
            shift = self._groups[lane // _GROUP].read[time].shift
            # Amaranth copies an expression for each reader, and each of these has dozens.
            moved = Signal.like(bits[lane], name="moved")
            m.d.comb += moved.eq(Mux(shift[stage], pick(size, sources), bits[lane]))
            return moved

        for time, own_stages in enumerate([range(stages // 2), range(stages // 2, stages)], SHIFT):
            for stage in own_stages:
                bits = [shifted(bits, lane, time, stage) for lane in range(len(bits))]
            bits = [register(m, bit, "shifted") for bit in bits]
        return bits

    def _source_rings(self, stages: int) -> list[Value]:
        """For each lane, at `SHIFT` + 1. It is one ring further where its own ring has wrapped."""
        m, s, ring = self._m, self._s, self._s.foldings.ring
        shift, most = s.read[SHIFT - 1].shift, s.foldings.lanes // ring
        last_ring = s.foldings.of(m, s.code, lambda f: f.lanes // ring - 1, "last_ring")
        index, skips = Cat(shift[stages:], last_ring), 1 << len(shift[stages:])
        later = [
            [(first + skip) % rings for rings in range(1, most + 1) for skip in range(skips)]
            for first in range(most + 1)
        ]
        sources = [register(m, pick(index, own), "source_ring") for own in later]
        wraps = [
            register(
                m, pick(shift[:stages], [int(place + n >= ring) for n in range(ring)]), "wraps"
            )
            for place in range(ring)
        ]
        return [
            register(m, Mux(own, sources[number + 1], sources[number]), "source")
            for number in range(most)
            for own in wraps
        ]

    def _check_syndrome(self, odd: Value) -> None:
        """Tell the sequencer, two cycles later, whether a lane in use has odd parity."""
        m, s = self._m, self._s
        groups = Cat(odd[first : first + _GROUP].any() for first in range(0, len(odd), _GROUP))
        m.d.sync += s.violated.eq(register(m, groups, "odd_groups").any())

    def _count_ties(self, ties: Value) -> None:
        """Tell the sequencer, three cycles later, how many lanes in use have a tie."""
        m, most = self._m, self._s.too_many_ties
        groups = (ties[first : first + _GROUP] for first in range(0, len(ties), _GROUP))
        if most == 1:
            tied = register(m, Cat(group.any() for group in groups), "tied_groups")
            m.d.sync += self._s.ties.eq(register(m, tied.any(), "is_tied"))
            return
        count = register(m, total([register(m, total(list(g)), "ties") for g in groups]), "ties")
        m.d.sync += self._s.ties.eq(Mux(count >= most, most, count))
