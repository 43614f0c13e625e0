"""Constants that follow a vector's modulation, which in a fixed core is always the design's."""

from collections.abc import Callable
from typing import Any

from mimorx.design import Design
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.timeline import Held, Timeline

#: A constant for each number of bits on an axis.
Rule = Callable[[int], int]


class Modulation:
    def __init__(self, t: Timeline, design: Design, payload: Any) -> None:
        self._t, self._most = t, design.link.axis_bits
        self._bits = t.latch(payload.axis_bits, 0, "axis_bits") if design.flexible else None

    def choose(self, time: int, rule: Rule) -> Any:
        """The constant, in the one cycle `time`."""
        if self._bits is None:
            return rule(self._most)
        return pick(self._bits.at(time), [None, *map(rule, range(1, self._most + 1))])

    def held(self, since: int, rule: Rule, name: str) -> Held:
        value = self.choose(since - 1, rule)
        if isinstance(value, int):
            return Held(self._t, value, 0, name)
        return self._t.latch(value, since - 1, name)
