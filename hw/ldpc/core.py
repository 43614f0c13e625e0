# amaranth: UnusedElaboratable=no
"""The datapath: a word of totals goes through the shifter and the checks, and back."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.data import ArrayLayout

from mimorx.design import Design
from mimorx.hw.ldpc.check import Check, bit_layout
from mimorx.hw.ldpc.sequencer import (
    ADD,
    COMPARE,
    MEASURE,
    READ,
    REPLY,
    SUBTRACT,
    TURN,
    Control,
    Sequencer,
)
from mimorx.hw.parts.arithmetic import pick, shape_of
from mimorx.hw.parts.registers import Ram, register

_GROUP = 9  # lanes that share a copy of the control

#: For a word's number and a slot, each lane's channel LLR two cycles later.
Channel = Callable[[Value, Value], Sequence[Any]]


class Core:
    """While `unloads` is at `MEASURE`, `extrinsics` and `decisions` hold that step's word.

    A word stays turned as its last layer met it, so one shifter serves.
    """

    def __init__(self, m: Module, design: Design, s: Sequencer, channel: Channel) -> None:
        self._m, self._s, lanes = m, s, s.foldings.lanes
        self._word = word = ArrayLayout(bit_layout(design), lanes)
        replies = ArrayLayout(shape_of(design.formats.message), lanes)
        groups = [Module() for _ in range(0, lanes, _GROUP)]
        for number, group in enumerate(groups):
            m.submodules[f"checks{number}"] = group
        controls = [s.copy_in(group) for group in groups]
        self._lanes = [(groups[n // _GROUP], controls[n // _GROUP]) for n in range(lanes)]

        slots = design.hardware.frames_in_flight
        totals = Ram(m, "totals", word.size, slots << len(s.at("word", 0)))
        messages = Ram(m, "messages", replies.size, slots << len(s.at("message", 0)))
        buffer = Ram(m, "buffer", word.size, s.places)
        updated, new_messages = Signal(word), Signal(replies)

        stored = word(totals.read(Cat(s.at("word", 0), s.slot)))
        turned = self._turn(self._fetch(stored, updated))
        old_messages = replies(messages.read(Cat(s.at("message", SUBTRACT - 2), s.slot)))
        checks = []
        for (own, at), bit, old in zip(self._lanes, turned, old_messages, strict=True):
            message = register(own, Mux(at("has_message", SUBTRACT - 1), old, 0), "old_message")
            checks.append(Check(own, design, at, bit, message))
        self.extrinsics = [check.incoming.total for check in checks]
        self.decisions = [check.incoming.decision for check in checks]
        self._check_syndrome([check.parity for check in checks])

        incoming = Cat(check.incoming for check in checks)
        buffer.write(s.at("place", MEASURE), incoming, s.at("writes", MEASURE))
        waiting = word(buffer.read(s.at("written_place", COMPARE)))
        llrs = channel(s.at("written_word", REPLY - 2), s.slot)
        for lane, (own, _) in enumerate(self._lanes):
            message = checks[lane].reply(waiting[lane].total, llrs[lane])
            bit = register(own, waiting[lane], "waiting")
            own.d.comb += [
                new_messages[lane].eq(message),
                updated[lane].total.eq(bit.total + message),
                updated[lane].decision.eq(bit.decision),
            ]
        written = s.at("written", ADD)
        totals.write(Cat(s.at("written_word", ADD), s.slot), updated, written)
        changes = written & ~s.at("written_only_checks", ADD)
        messages.write(Cat(s.at("written_message", ADD), s.slot), new_messages, changes)

    def _fetch(self, stored: Any, updated: Any) -> list[Value]:
        def fetched(at: Control, old: Any, new: Any) -> Value:
            bit = Mux(at("is_forwarded", READ), new.as_value(), old.as_value())
            return Mux(at("is_blank", READ), 0, bit)

        lanes = zip(self._lanes, stored, updated, strict=True)
        return [register(own, fetched(at, old, new), "fetched") for (own, at), old, new in lanes]

    def _turn(self, bits: list[Value]) -> list[Any]:
        """Lane n takes lane (n + turn) mod the code's lanes, in two cycles."""
        m, s = self._m, self._s
        sizes = sorted({folding.lanes for folding in s.foldings})
        size = s.foldings.of(m, s.code, lambda folding: sizes.index(folding.lanes), "size")
        stages = len(s.at("turn", 0))
        for time, own_stages in enumerate([range(stages // 2), range(stages // 2, stages)], TURN):
            for stage in own_stages:
                sources = [
                    [bits[(lane + (1 << stage)) % n] if lane < n else None for n in sizes]
                    for lane in range(len(bits))
                ]
                bits = [
                    Mux(at("turn", time)[stage], pick(size, source), bit)
                    for (_, at), source, bit in zip(self._lanes, sources, bits, strict=True)
                ]
            bits = [register(m, bit, "turned") for bit in bits]
        return [self._word.elem_shape(bit) for bit in bits]

    def _check_syndrome(self, parities: list[Value]) -> None:
        m, s = self._m, self._s
        used = s.foldings.of(m, s.code, lambda folding: (1 << folding.lanes) - 1, "used_lanes")
        odd = Cat(parities) & used
        groups = Cat(odd[first : first + _GROUP].any() for first in range(0, len(odd), _GROUP))
        m.d.sync += s.violated.eq(register(m, groups, "odd_groups").any())
