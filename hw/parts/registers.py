# amaranth: UnusedElaboratable=no
"""Pipeline registers and memories. Data is never reset; control is."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib.memory import Memory

_LONGEST_CHAIN = 4  # of registers


def register(m: Module, value: Any, name: str, *, enable: Any = None) -> Any:
    """`value` a cycle later. A Python integer or an empty value passes through."""
    if isinstance(value, int) or len(Value.cast(value)) == 0:
        return value
    held = Signal(value.shape(), name=name, reset_less=True)
    with m.If(1 if enable is None else enable):
        m.d.sync += held.eq(value)
    return held


def unshared(m: Module, value: Any, name: str) -> Any:
    """A register that synthesis keeps apart from its equals: one cannot lie near all it feeds."""
    copy = register(m, value, name)
    if isinstance(copy, Signal):
        copy.attrs["keep"] = "true"
    return copy


def delay(m: Module, value: Any, cycles: int, name: str) -> Any:
    """`value` so many cycles later, through registers that are not reset."""
    for stage in range(1, cycles + 1):
        value = register(m, value, f"{name}_d{stage}")
    return value


def delayer(m: Module, enable: Any) -> Callable[..., Any]:
    """`later(value, name, cycles=1)`, for a pipeline that moves only while `enable` is high."""

    def later(value: Any, name: str, cycles: int = 1) -> Any:
        for _ in range(cycles):
            value = register(m, value, name, enable=enable)
        return value

    return later


def delay_line(m: Module, value: Value, cycles: int) -> Value:
    """As `delay`, through a memory if it is long. That is a submodule called "line"."""
    if cycles <= _LONGEST_CHAIN:
        return delay(m, value, cycles, "waiting")
    lag = cycles - 3  # a register before the memory, its read, and a register after it
    depth = 1 << lag.bit_length()
    line, (place, _) = Ram(m, "line", len(value), depth), count(m, 1, depth, "line_place")
    line.write(place, register(m, value, "entering"), 1)
    return register(m, line.read((place + (-lag % depth))[: len(place)]), "leaving")


def delay_flag(m: Module, flag: Value, cycles: int, name: str) -> Value:
    """As `delay`, for a control bit that reset clears."""
    for stage in range(1, cycles + 1):
        later = Signal(name=f"{name}_d{stage}")
        m.d.sync += later.eq(flag)
        flag = later
    return flag


def count(
    m: Module, advance: Value, length: int, name: str, last: Any = None
) -> tuple[Signal, Value]:
    """A counter that steps while `advance` is high, and whether it is at its last value.

    It returns to 0 after `length` − 1, or after the run-time value `last` if that is given.
    """
    value = Signal(range(length), name=name)
    is_last = value == (length - 1 if last is None else last)
    with m.If(advance):
        m.d.sync += value.eq(Mux(is_last, 0, value + 1))
    return value, is_last


def up_down(m: Module, rises: Value, falls: Value, most: int, init: int = 0) -> Signal:
    """A counter on one adder. Its user keeps it between 0 and `most`."""
    level = Signal(range(most + 1), init=init)
    m.d.sync += level.eq(level + Cat(rises ^ falls, falls & ~rises).as_signed())
    return level


class Ram:
    """A memory with reads that take a cycle, as the submodule `name`. With `init` it is a ROM.

    No user needs a word in the cycle that writes it, and the attribute says so to synthesis,
    which would otherwise wrap each block RAM in bypass logic.
    """

    def __init__(
        self, m: Module, name: str, shape: Any, depth: int, init: Sequence[int] = ()
    ) -> None:
        self._m = m
        # A table made of LUTs would be many levels deep.
        attrs = {"rom_style": "block"} if init else {"no_rw_check": 1}
        self._shape, self._memory = shape, None
        if Shape.cast(shape).width:  # Yosys crashes on words of no bits, such as a sole slot's
            self._memory = Memory(shape=shape, depth=max(depth, 2), init=init, attrs=attrs)
            m.submodules[name] = self._memory

    def write(self, address: Any, data: Any, enable: Any) -> None:
        """Add a write port."""
        if self._memory is None:
            return
        port = self._memory.write_port()
        self._m.d.comb += [port.addr.eq(address), port.data.eq(data), port.en.eq(enable)]

    def read(self, address: Any, enable: Any = 1) -> Any:
        """Add a read port. Its word comes a cycle later, and is held while `enable` is low."""
        if self._memory is None:
            return Signal(self._shape)
        port = self._memory.read_port()
        self._m.d.comb += [port.addr.eq(address), port.en.eq(enable)]
        return port.data
