"""What can be known of a block from outside: its streams' fields, and its timing."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

from amaranth import Shape
from amaranth.lib.data import ArrayLayout, StructLayout


@runtime_checkable
class Pipelined(Protocol):
    """Takes a beat every `interval` cycles, and gives its result `latency` cycles later."""

    interval: int
    latency: int


@runtime_checkable
class Framed(Protocol):
    """Its busiest stage takes at most `cycles_per_frame`."""

    cycles_per_frame: int


@runtime_checkable
class Bursty(Protocol):
    """Is sure to take bursts that start `cycles_per_burst` apart."""

    cycles_per_burst: int


class Field(NamedTuple):
    """`count` elements of `width` bits side by side, the first in the lowest bits."""

    name: str
    count: int  # type: ignore[assignment]
    width: int
    signed: bool


def fields_of(layout: Any) -> list[Field]:
    """The fields of a stream's payload, from bit 0 up."""
    fields = []
    for name, field in layout:
        shape, count = field.shape, 1
        while isinstance(shape, ArrayLayout):
            shape, count = shape.elem_shape, count * shape.length
        element = Shape.cast(shape)
        fields.append(Field(name, count, element.width, element.signed))
    return fields


class Outline(NamedTuple):
    """Plain data, so that it can be stored. A time that the block does not state is 0."""

    streams: dict[str, list[Field]]
    interval: int
    latency: int
    cycles_per_frame: int
    cycles_per_burst: int
    state: list[Field]  # the outputs that belong to no stream, such as counters

    @classmethod
    def of(cls, block: Any) -> "Outline":
        members = block.signature.members
        plain = {name: member.shape for name, member in members.items() if member.is_port}
        return cls(
            {n: fields_of(getattr(block, n).payload.shape()) for n in members if n not in plain},
            int(block.interval) if isinstance(block, Pipelined) else 0,
            int(block.latency) if isinstance(block, Pipelined) else 0,
            int(block.cycles_per_frame) if isinstance(block, Framed) else 0,
            int(block.cycles_per_burst) if isinstance(block, Bursty) else 0,
            fields_of(StructLayout(plain)),
        )

    @classmethod
    def from_json(cls, stored: list[Any]) -> "Outline":
        outline = cls(*stored)
        streams = {name: [Field(*f) for f in fields] for name, fields in stored[0].items()}
        return outline._replace(streams=streams, state=[Field(*f) for f in outline.state])
