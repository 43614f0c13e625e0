"""The formats that a search may choose from, and the steps between them."""

from collections.abc import Collection, Iterable, Mapping
from typing import Literal, NamedTuple

from mimorx.design import Design
from mimorx.design.design import resolve
from mimorx.errors import InputError
from mimorx.kinds.keys import refuse_unknown
from mimorx.kinds.signals import LOOP_SIGNALS, Overflow
from mimorx.ofdm import front_end

Part = Literal["iwl", "fwl"]
PARTS: tuple[Part, ...] = ("iwl", "fwl")
SPARE_BITS = {"iwl": 1, "fwl": 3}


class Variable(NamedTuple):
    """One of the two word lengths of a signal's format."""

    signal: str
    part: Part

    def of(self, design: Design) -> int:
        format = design.formats[self.signal]
        return format.iwl if self.part == "iwl" else format.fwl

    def changed(self, design: Design, bits: int) -> Design | None:
        """The design with `bits` more bits here, or None if that is not a legal design."""
        format = design.formats[self.signal]
        pair = {"iwl": format.iwl, "fwl": format.fwl} | {self.part: self.of(design) + bits}
        try:
            changed = design.replace({f"formats.{self.signal}": list(pair.values())})
            if bits < 0 and _bounds_an_llr(design, self.signal):
                changed.code_kind.fixedpoint(changed)  # its step may be too coarse for an offset
        except InputError:
            return None
        return changed


def free_signals(design: Design, keep: Collection[str] = ()) -> list[str]:
    """Those from H, y and N0 onwards whose formats do not follow from others."""
    return [
        name
        for name, signal in design.signals.items()
        if name not in (*keep, *front_end.SIGNALS) and signal.overflow is not Overflow.DERIVED
    ]


def free_variables(design: Design, keep: Collection[str]) -> list[Variable]:
    """Every fwl, and the iwl of each signal inside the detector that is meant to saturate."""
    free = free_signals(design, keep)
    clipped = [
        name
        for name in free
        if design.signals[name].overflow is Overflow.INTENDED and not _bounds_an_llr(design, name)
    ]
    return [Variable(name, "fwl") for name in free] + [Variable(name, "iwl") for name in clipped]


def with_default_formats(design: Design, keep: Collection[str]) -> Design:
    """The default formats, but for the signals to `keep` as they are."""
    for name in keep:
        if name not in design.formats:
            refuse_unknown(name, design.formats)
    given = {key: value for key, value in design.given if not key.startswith("formats.")}
    # The detector's keys are named, since the default of its floor on N0 goes with the formats.
    kept = {
        key: value
        for key, value in design.settings().items()
        if key.startswith("detector.") or key.removeprefix("formats.") in keep
    }
    default = resolve(design.name, given | kept)
    # Naming every format stops one default from following another during the search.
    names = [f"formats.{name}" for name in free_signals(design, keep)]
    settings = default.settings()
    return default.replace({name: settings[name] for name in names})


def widened(design: Design, keep: Collection[str]) -> Design:
    """The default formats with bits to spare, but for the signals to `keep` as they are."""
    wide = with_default_formats(design, keep)
    variables = [
        Variable(name, part)
        for name in free_signals(design, keep)
        for part in PARTS
        if part == "fwl" or not _bounds_an_llr(design, name)
    ]
    for variable in variables:
        for _ in range(SPARE_BITS[variable.part]):
            wide = variable.changed(wide, 1) or wide
    return wide


def trimmed(wide: Design, least_iwls: Mapping[str, int], keep: Collection[str]) -> Design:
    """`wide` with each measured signal's iwl as near to what it needs as is legal."""
    variables = [Variable(name, "iwl") for name in free_signals(wide, keep) if name in least_iwls]
    for variable in variables * 2:  # twice, since one signal's bound may rest on another's
        while gap := least_iwls[variable.signal] - variable.of(wide):
            if (nearer := variable.changed(wide, 1 if gap > 0 else -1)) is None:
                break
            wide = nearer
    return wide


def lengthened(design: Design, ceiling: Design, variables: Iterable[Variable]) -> Design:
    """One bit more in each variable that is shorter than in `ceiling`."""
    for variable in variables:
        if variable.of(design) < variable.of(ceiling):
            design = variable.changed(design, 1) or design
    return design


def _bounds_an_llr(design: Design, signal: str) -> bool:
    """Clipping the loop's LLRs raises a floor far below what a search can see, so they stay."""
    return signal in LOOP_SIGNALS or signal in design.code.signals
