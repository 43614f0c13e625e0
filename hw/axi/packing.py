"""Where each field of a block's streams lies in `tdata` and `tuser`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from amaranth import Shape
from amaranth.lib.data import ArrayLayout

from mimorx.design import Design
from mimorx.formats import Format
from mimorx.frames.control import FIELDS

#: The flags of an output, in the order that `m_axis_tuser` has them.
_STATUS = (
    "error",
    "in_header",
    "in_mpdu",
    "ends_mpdu",
    "ok",
    "passes",
    "cut",
    "soft",
    "tag",
    "codeword",
    "ends_block",
    "block_ok",
)


class Member(NamedTuple):
    """A field as an array of little-endian integers, each aligned to its size, as C lays it out."""

    name: str
    shape: tuple[int, ...]
    bits: int  # of an element inside the core
    offset: int  # in bytes
    format: Format | None  # None for flags, counts and labels

    @property
    def size(self) -> int:
        """Bytes of an element: the least power of two that holds it."""
        return max(1, (1 << (self.bits - 1).bit_length()) // 8)

    @property
    def elements(self) -> int:
        return int(np.prod(self.shape))

    @property
    def signed(self) -> bool:
        return bool(self.format and self.format.signed)

    @property
    def end(self) -> int:
        return self.offset + self.size * self.elements


class Word(NamedTuple):
    """One `tdata` or `tuser`, as a C struct."""

    members: list[Member]

    @classmethod
    def of(cls, shapes: Mapping[str, Any], formats: Mapping[str, Format]) -> "Word":
        """The fields in order. One that is named in `formats` is a number of that format."""
        members: list[Member] = []
        for name, element in shapes.items():
            shape: list[int] = []
            while isinstance(element, ArrayLayout):
                shape, element = [*shape, element.length], element.elem_shape
            member = Member(name, tuple(shape), Shape.cast(element).width, 0, formats.get(name))
            members.append(
                member._replace(offset=_aligned(members[-1].end if members else 0, member.size))
            )
        return cls(members)

    @property
    def size(self) -> int:
        """In bytes; 0 for a word with no field."""
        widest = max((member.size for member in self.members), default=1)
        return _aligned(self.members[-1].end if self.members else 0, widest)

    def pack(self, codes: Mapping[str, np.ndarray], beats: int) -> np.ndarray:
        """Bytes (beats, size), lowest first. A one-element field may come as its bits."""
        packed = np.zeros((beats, self.size), np.uint8)
        for member in self.members:
            values = np.asarray(codes[member.name], np.int64).reshape(beats, -1)
            if values.shape[1] != member.elements:
                values = (values << np.arange(values.shape[1])).sum(axis=1, keepdims=True)
            packed[:, member.offset : member.end] = values.astype(f"<u{member.size}", "C").view(
                np.uint8
            )
        return packed


class Packing(NamedTuple):
    """The four words of a block. `last` is in none of them: it is `tlast`."""

    input_data: Word
    control: Word  # the input's tuser; empty unless the block takes a control word
    output_data: Word
    status: Word  # the output's tuser

    @classmethod
    def of(cls, design: Design, component: Any) -> "Packing":
        i, o = (
            {name: field.shape for name, field in port.payload.shape()}
            for port in (component.i, component.o)
        )
        # The shell adds `error` to a block that has none. The packet radio needs no such flag,
        # since a packet's header and verdicts tell of its faults.
        if "in_header" not in o:
            o = {"error": 1} | o
        control = {name: i.pop(name) for name in FIELDS if name in i and "last" in i}
        status = {name: o.pop(name) for name in _STATUS if name in o}
        o.pop("iterations", None)  # which has a port of its own
        for data in (i, o):
            data.pop("last", None)
        renamed = {
            name: own.signal for name, own in design.detector_kind.outputs.items() if own.signal
        }
        formats = dict(design.formats) | {name: design.formats[s] for name, s in renamed.items()}
        return cls(
            Word.of(i, formats), Word.of(control, {}), Word.of(o, formats), Word.of(status, {})
        )


def _aligned(offset: int, size: int) -> int:
    """The first multiple of `size` from `offset` on."""
    return offset + (-offset % size)
