"""Each stream's modulation, which in a fixed core is a constant that costs no logic.

A modulation is given by its axis bits: 1 to 4, or 0 for a stream that is not in use.
"""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Cat, Mux, Value

from mimorx.design import Design
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.timeline import Held, Timeline


class Modulation:
    """Latches the field `axis_bits` at time 0; a fixed core has none, and passes None.

    Attributes
    ----------
    streams : each stream's axis bits.
    densest : the greatest of them.
    """

    def __init__(self, t: Timeline, design: Design, axis_bits: Sequence[Value] | None) -> None:
        self._t, self._most = t, design.link.axis_bits
        self.is_fixed = axis_bits is None
        if axis_bits is None:
            self.densest = Held(t, self._most, 0, "densest")
            self.streams = [self.densest] * design.link.streams
            return
        densest: Any = 1
        for bits in range(2, self._most + 1):
            densest = Mux(Cat(own == bits for own in axis_bits).any(), bits, densest)
        self.densest = t.latch(densest, 0, "densest")
        self.streams = [t.latch(own, 0, f"axis_bits{s}") for s, own in enumerate(axis_bits)]

    @classmethod
    def of(cls, t: Timeline, design: Design, payload: Any) -> "Modulation":
        return cls(t, design, list(payload.axis_bits) if design.flexible else None)

    def choose(self, bits: Any, rule: Callable[[int], Any]) -> Any:
        """rule(bits) as a multiplexer. The rule gives None where the result does not matter."""
        if isinstance(bits, int):
            return rule(bits)
        return pick(bits, [rule(own) for own in range(self._most + 1)])

    def by_densest(self, time: int, rule: Callable[[int], Any]) -> Any:
        """rule(the densest stream's axis bits), in the one cycle `time`."""
        return self.choose(self.densest.at(time), lambda bits: rule(bits) if bits else None)

    def by_pair(self, time: int, bits: Any, rule: Callable[[int, int], Any]) -> Any:
        """rule(bits, the densest stream's axis bits), in the one cycle `time`."""
        return self.by_densest(
            time,
            lambda most: self.choose(bits, lambda own: rule(own, most) if own <= most else None),
        )

    def columns(self, order: Sequence[Held], time: int) -> list[Held]:
        """The axis bits of the stream in each column, from `time` + 1 on."""
        if self.is_fixed:
            return self.streams
        own = [held.at(time) for held in self.streams]
        return [self.held(pick(stream.at(time), own), time, "column_bits") for stream in order]

    def held(self, value: Any, time: int, name: str) -> Held:
        """Keep what a choice is at `time`. A constant is known from the start."""
        if isinstance(value, int):
            return Held(self._t, value, 0, name)
        return self._t.latch(value, time, name)


def floored_noise(t: Timeline, design: Design, modulation: Modulation, n0: Value) -> Held:
    """The `n0` of time 0, raised to the floor of the vector's densest stream, from time 2 on."""
    n0 = t.register(n0, "n0")
    floor = modulation.by_densest(1, lambda bits: design.formats.n0.code(design.n0_floor_for(bits)))
    return t.latch(Mux(n0 < floor, floor, n0), 1, "noise")
