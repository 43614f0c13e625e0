"""The format of each frame in flight, as every part of a flexible core looks it up."""

from typing import Any

from amaranth import Module, Value
from amaranth.lib.data import ArrayLayout, StructLayout

from mimorx.design import Design
from mimorx.design.sections import MAX_ITERATIONS
from mimorx.design.turbo import MAX_CODED_BITS, MAX_FILLER
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.registers import register
from mimorx.hw.turbo.sizes import Sizes


def format_layout(design: Design) -> StructLayout:
    sizes, passes = Sizes.of_core(design), design.limits.passes
    return StructLayout(
        {
            "coded_bits": range(MAX_CODED_BITS + 1),
            "seed": 31,
            "block": range(design.limits.block + 1),
            "size": range(len(sizes.codes)),  # the block's place in `Sizes`
            "segment": range(sizes.most(lambda c: c.segment) + 1),
            "last_engine": range(design.code.segments),
            "filler": range(MAX_FILLER + 1),
            "rv": 2,
            "crc": 2,
            "streams": range(design.link.streams + 1),
            "axis_bits": 2,
            "iterations": ArrayLayout(range(MAX_ITERATIONS + 1), passes),
            "all_iterations": range(passes * MAX_ITERATIONS + 1),
        }
        | dict.fromkeys(("scramble", "early_stop", "combine", "keep", "error"), 1)
    )


def all_formats(design: Design) -> ArrayLayout:
    return ArrayLayout(format_layout(design), design.hardware.frames_in_flight)


def format_in(formats: Any, slot: Value) -> Any:
    return formats.shape().elem_shape(pick(slot, [Value.cast(format) for format in formats]))


def held_format(m: Module, formats: Any, slot: Value, name: str) -> Any:
    """A slot's format, a cycle later."""
    return formats.shape().elem_shape(register(m, Value.cast(format_in(formats, slot)), name))
