"""How large each named signal gets, and how often its format saturates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mimorx import fixedpoint
from mimorx.design import Design
from mimorx.errors import InputError
from mimorx.formats import Format
from mimorx.golden import make_frames
from mimorx.study.wordlength.frames import (
    STRONG_DB,
    batches,
    check_seed,
    find_waterfall,
)

_EBN0_LIMIT_DB = 100
_BITS_A_POINT = 1 << 17


@dataclass(frozen=True, kw_only=True)
class SignalRange:
    name: str
    format: Format
    #: For each iwl, how many values needed exactly that many integer bits. It goes below 1 for
    #: small values, and starts with the values that round to the shortest word of all.
    histogram: dict[int, int]
    saturations: int

    @property
    def values(self) -> int:
        return sum(self.histogram.values())

    @property
    def saturation_rate(self) -> float:
        return self.saturations / max(self.values, 1)

    def needed_iwl(self, overflow: float = 0.0) -> int:
        """The fewest integer bits that hold all but the share `overflow` of the values."""
        beyond = 0
        for iwl in sorted(self.histogram, reverse=True):
            beyond += self.histogram[iwl]
            if beyond > overflow * self.values:
                return max(iwl, 1)
        return 1


@dataclass(frozen=True, kw_only=True)
class Ranges:
    design: Design
    ebn0_db: tuple[float, ...]
    frames: int  # at each Eb/N0
    signals: dict[str, SignalRange]


def signal_ranges(
    design: Design,
    ebn0_db: Sequence[float] | None = None,
    *,
    frames: int | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Ranges:
    """Run the bit-true model, and note every value just before it is saturated.

    Without `ebn0_db`, the frames come from the design's waterfall and from two strong signals.
    """
    frames = max(16, _BITS_A_POINT // design.code.block) if frames is None else frames
    if frames < 1:
        raise InputError(f"frames is {frames}: use 1 or more")
    check_seed(seed)
    probe = fixedpoint.Probe(design)
    receiver = fixedpoint.Receiver(design, probe)
    if ebn0_db is None:
        edge = find_waterfall(fixedpoint.Receiver(design), seed).edge_db
        ebn0_db = [edge, *(level for level in STRONG_DB if level > edge)]
    if not len(ebn0_db) or not all(abs(level) <= _EBN0_LIMIT_DB for level in ebn0_db):
        raise InputError(f"Eb/N0 is {list(ebn0_db)}: give values within ±{_EBN0_LIMIT_DB} dB")
    for point, level in enumerate(ebn0_db):
        for batch in batches(design, range(frames)):
            sent = make_frames(design, level, batch, seed)
            receiver.receive(sent.h, sent.y, sent.n0, sent.mask)
            if progress:
                progress(point * frames + batch[-1] + 1, len(ebn0_db) * frames)
    signals = probed_ranges(design, probe)
    return Ranges(design=design, ebn0_db=tuple(ebn0_db), frames=frames, signals=signals)


def probed_ranges(design: Design, probe: fixedpoint.Probe) -> dict[str, SignalRange]:
    def of(name: str, format: Format) -> SignalRange:
        counts = np.trim_zeros(probe.magnitudes[name], "b")
        histogram = {bits + format.signed - format.fwl: int(n) for bits, n in enumerate(counts)}
        saturations = probe.saturations[name]
        return SignalRange(name=name, format=format, histogram=histogram, saturations=saturations)

    return {name: of(name, format) for name, format in design.formats.items()}
