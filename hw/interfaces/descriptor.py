"""The descriptor that every frame travels with. What a core cannot vary is a constant in it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from amaranth import Cat, Const, Module, ShapeCastable, Value
from amaranth.lib.data import ArrayLayout, StructLayout, View

from mimorx.design import Design
from mimorx.design.sections import MAX_ITERATIONS
from mimorx.frames.control import has_control_word
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.arithmetic import pick
from mimorx.kinds.code import Code


class FoldedLayout(StructLayout):
    """A struct in which the fields named in `constants` have no bits, and read as those values.

    A circuit that reads such a struct is written once, for fields that vary. Wherever a field is
    a constant, synthesis removes the logic that would have followed it.
    """

    def __init__(self, shapes: Mapping[str, Any], constants: Mapping[str, Any]) -> None:
        super().__init__({name: shape for name, shape in shapes.items() if name not in constants})
        self.constants = {name: _constant(value, shapes[name]) for name, value in constants.items()}

    def __call__(self, value: Value) -> View:
        return _FoldedView(self, value)


class _FoldedView(View):
    def __getitem__(self, key: str) -> Any:
        constants = self.shape().constants
        return constants[key] if key in constants else super().__getitem__(key)


def _constant(value: Any, shape: Any) -> Any:
    if isinstance(shape, ShapeCastable):
        return shape(Const.cast(shape.const(value)))
    return Const(value, shape)


def assign(struct: Any, **values: Any) -> list[Any]:
    """Statements that set those of the named fields that are not constants."""
    constants = struct.shape().constants
    return [struct[name].eq(value) for name, value in values.items() if name not in constants]


def of_slot(structs: Any, slot: Value) -> Any:
    """One element of an array that has a struct for each slot."""
    return structs.shape().elem_shape(pick(slot, [Value.cast(struct) for struct in structs]))


class CodeFormat(Protocol):
    """The code's own part of a descriptor, and how a control word fills it."""

    #: It has `block` and `coded_bits`, and whatever else the decoder looks up.
    layout: FoldedLayout
    #: Fields of the format that stands in for an illegal one; `coded_bits` is 1.
    smallest: Mapping[str, int]
    #: Cycles that `derive` takes.
    derive_cycles: int

    def values(self, code: Code) -> dict[str, int]:
        """Every field, for a frame of that code."""

    def rules(self, word: Any) -> list[Value]:
        """Conditions that all hold for a legal control word."""

    def derive(self, m: Module, format: Any) -> None:
        """Drive, from the `sync` domain, the fields that the control word does not have."""


@dataclass(frozen=True, kw_only=True)
class Sharing:
    """How the frames of a flexible receiver may lie in its vectors.

    codewords : 1, or 2 if a pair of frames may share its vectors and each other's priors.
    tag_bits : the width of the number that a frame carries to the output.
    packets : they are the words of 802.11n's packets, as `PacketReceiver` takes them.
    grants : they are the code blocks of grants, as `GrantReceiver` takes them.
    """

    codewords: int = 1
    tag_bits: int = 0
    packets: bool = False
    grants: bool = False

    def __post_init__(self) -> None:
        if self.codewords not in (1, 2):
            raise ValueError(f"codewords must be 1 or 2, not {self.codewords}")


def descriptor_layout(
    design: Design, code: FoldedLayout, *, receiver: bool, sharing: Sharing | None = None
) -> FoldedLayout:
    """The descriptor of a receiver, or of a decoder on its own.

    code : the fields of a `CodeFormat`.
    iterations, early_stop : the decoder's iterations in each pass; a zero ends the list.
    combine, keep : the frame starts from the LLRs of earlier transmissions, and returns its own.
    error : the frame is only a placeholder for one that was refused.
    tag : any number, which leaves with the frame.

    A receiver's has these too. Without `sharing`, a frame fills its vectors alone.

    axis_bits : for each stream, half the bits of its symbols; 0 if the stream is unused.
    own_streams : a mask of the streams that carry this frame.
    skip : how many bits of those streams, in the first vector, come before the frame's first.
    padded : their bits after the frame's last are known zeros. Otherwise they get no prior.
    paired : the next frame lies in the same vectors, on other streams, and ends in the same one.
    scramble, seed : LTE's sequence, from the first bit of those streams on, is added to the mask.

    And these, if its frames are the words of packets.

    is_bpsk : the frame has only the I bit of each symbol.
    is_prompt : its first pass starts with its first vector, and keeps pace with the others.

    The code blocks of grants fill whole vectors, and have the design's schedule. They have these.

    lead, trail : the vectors of its pair before and after its own, so the two need not coincide.
    """
    link, inner = design.link, design.schedule.inner
    passes, most = len(inner), MAX_ITERATIONS if design.flexible else max(inner)
    if not receiver:  # it runs a schedule's iterations all at once
        passes, most, inner = 1, sum(inner), (sum(inner),)
    shapes = {"code": code, "iterations": ArrayLayout(range(most + 1), passes)}
    shapes |= dict.fromkeys(("early_stop", "combine", "keep", "error"), 1)
    shapes |= {"tag": sharing.tag_bits if sharing else 0}
    shapes |= {"axis_bits": layouts.axis_bits(design), "own_streams": link.streams}
    shapes |= {"skip": range(link.bits_per_vector), "seed": 31}
    shapes |= dict.fromkeys(("padded", "paired", "scramble", "is_bpsk", "is_prompt"), 1)
    shapes |= dict.fromkeys(("lead", "trail"), range(design.limits.vectors) if sharing else 0)

    grants = bool(sharing and sharing.grants)
    fixed = ("skip", "padded", "scramble", "seed") if grants else ("lead", "trail")
    constants: dict[str, Any] = dict.fromkeys(fixed, 0)
    if not design.hardware.retransmissions:
        constants |= {"combine": 0, "keep": 0}
    if not sharing:
        constants |= {"own_streams": (1 << link.streams) - 1, "skip": 0, "padded": 1, "tag": 0}
    if not sharing or sharing.codewords == 1:
        constants |= {"paired": 0}
    if sharing and sharing.packets:
        constants |= {"own_streams": (1 << link.streams) - 1, "padded": 0, "scramble": 0, "seed": 0}
    else:
        constants |= {"is_bpsk": 0, "is_prompt": 0}
    if not (design.flexible and receiver):
        constants |= {"axis_bits": [link.axis_bits] * link.streams, "scramble": 0, "seed": 0}
    if grants or not design.flexible:
        constants |= {"iterations": inner, "early_stop": design.schedule.early_stop}
    if not has_control_word(design):
        constants |= {"error": 0}
    return FoldedLayout(shapes, constants)


def own_places(descriptor: Any, bits_per_symbol: int) -> Value:
    """A mask of the frame's places in a vector. Bit b of stream s is at s·`bits_per_symbol` + b."""
    return Cat(
        is_own & (axis_bits > bit // 2)
        for is_own, axis_bits in zip(descriptor.own_streams, descriptor.axis_bits, strict=True)
        for bit in range(bits_per_symbol)
    )


def parser_order(streams: int, bits_per_symbol: int) -> list[tuple[int, int]]:
    """The (stream, bit) of a vector as 802.11n's stream parser fills them: all of I's, then Q's.

    Fewer streams or a sparser modulation leave some out, and keep the order of the rest.
    """
    return [
        (stream, bit)
        for axis in range(2)
        for stream in range(streams)
        for bit in range(axis, bits_per_symbol, 2)
    ]


def parsed_places(descriptor: Any, bits_per_symbol: int) -> Value:
    """As `own_places`, in `parser_order`."""
    return Cat(
        (descriptor.axis_bits[stream] > bit // 2) & ~(descriptor.is_bpsk & (bit % 2))
        for stream, bit in parser_order(len(descriptor.axis_bits), bits_per_symbol)
    )
