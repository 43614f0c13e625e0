# amaranth: UnusedElaboratable=no
"""The bases of a plug-in detector's two pipelines. They give them the ports that the loop needs."""

from collections.abc import Mapping
from typing import Any, ClassVar

from amaranth import Cat, Const, Mux, Value
from amaranth.lib.data import StructLayout

from mimorx.design import Design
from mimorx.errors import PluginError
from mimorx.hw.detectors.qrd.rates import preparation_interval
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.pipeline import Pipeline
from mimorx.hw.parts.timeline import Timeline
from mimorx.kinds.widths import axis_field_bits
from mimorx.plugins.contract import Answer, blamed
from mimorx.plugins.detectors import floor_code

#: For each field of a context, which is named after its signal, the shape of its array.
Shapes = Mapping[str, tuple[int, ...]]
_LONGEST_LATENCY = 1 << 16


class _Part(Pipeline):
    """`build` can read `design`, and in `axis_bits` half the bits of each stream's symbols.

    Those are constants in a fixed core. In a flexible one they are read at time 0, and a stream
    that is not in use has 0, and a column of zeros in H.
    """

    def __init__(self, design: Design, i: layouts.Fields, o: layouts.Fields, interval: int) -> None:
        self.design = design
        with blamed(self._label(design, "build(t)")):
            super().__init__(
                StructLayout(i | layouts.modulation(design)), StructLayout(o), interval
            )

    def __init_subclass__(cls) -> None:
        if "build" in vars(cls):
            cls.build = _checked(cls.build)  # type: ignore[method-assign]

    @classmethod
    def _label(cls, design: Design, method: str) -> str:
        return f'the detector "{design.detector.kind}": {cls.__name__}.{method}'

    @property
    def axis_bits(self) -> list[Value]:
        link = self.design.link
        return (
            list(self.i.p.axis_bits)
            if self.design.flexible
            else [Const(link.axis_bits, axis_field_bits(link.axis_bits))] * link.streams
        )


def _checked(build: Any) -> Any:
    def checked_build(self: _Part, t: Timeline) -> int:
        answer = Answer(self._label(self.design, "build(t)"), build(self, t))
        return answer.count("the time of its output", 1, _LONGEST_LATENCY)

    return checked_build


class Preparation(_Part):
    """The work that no prior changes, once for each vector of a frame.

    `i` has h, y and n0. `o` has the fields that `context` names, which the receiver stores. This
    class only passes its input on; a subclass gives its own `context` and `build`.
    """

    title = "preparation"

    def __init__(self, design: Design) -> None:
        observation, interval = layouts.observation(design), preparation_interval(design)
        super().__init__(design, observation, self.fields(design), interval)

    @staticmethod
    def context(design: Design) -> Shapes:
        link = design.link
        return {"h": (link.rx, link.streams, 2), "y": (link.rx, 2), "n0": ()}

    @classmethod
    def fields(cls, design: Design) -> layouts.Fields:
        label = cls._label(design, "context(design)")
        with blamed(label):
            shapes = cls.context(design)
            if unknown := sorted(set(shapes) - set(design.detector.signals)):
                known = ", ".join(design.detector.signals)
                raise PluginError(f"{label} must name some of {known}, but named {unknown[0]}")
            return {name: layouts.array(design.formats[name], *shapes[name]) for name in shapes}

    @property
    def n0(self) -> Value:
        """`i.p.n0` raised to its floor, as the bit-true model is given it."""
        design = self.design
        floor: Any = floor_code(design, 1)
        for bits in range(2, design.link.axis_bits + 1):
            is_dense = Cat(own >= bits for own in self.axis_bits).any()
            floor = Mux(is_dense, floor_code(design, bits), floor)
        return Mux(self.i.p.n0 < floor, floor, self.i.p.n0)

    def build(self, t: Timeline) -> int:
        inputs = Cat(self.i.p.h, self.i.p.y, self.n0)
        t.m.d.comb += self.o.payload.eq(t.latch(inputs, 0, "inputs").at(1))
        return 1


class Detector(_Part):
    """One pass over a vector. A subclass gives `build`, and may name its own `preparation`.

    `i` has the context's fields, and `prior` unless `feedback` is None. `o` has `llr`. In both, bit
    b of stream s is at s·Q + b, where Q is that of `design.link`.
    """

    preparation: ClassVar[type[Preparation]] = Preparation

    def __init__(self, design: Design) -> None:
        prior = layouts.llrs(design, "prior") if design.detector.feedback else {}
        i, o = self.preparation.fields(design) | prior, layouts.llrs(design, "llr")
        super().__init__(design, i, o, design.hardware.cycles_per_vector)
