"""Keeping out formats that look good on the waterfall and leave an error floor beyond it."""

from mimorx import fixedpoint, golden
from mimorx.design import Design
from mimorx.study.wordlength.frames import STRONG_DB, Waterfall, batches, failures
from mimorx.study.wordlength.ranges import probed_ranges

#: The share of values that may saturate before the search. R and Qᴴy that saturate apart distort
#: the lattice, and the detector then gives wrong LLRs with full confidence.
FRONT_END_OVERFLOW = 2e-5
_VECTORS_A_POINT = 1 << 16


def least_iwls(wide: Design, waterfall: Waterfall, seed: int) -> dict[str, int]:
    """The integer bits that each signal of the front end needs, from the waterfall to 30 dB."""
    least: dict[str, int] = {}
    for level in (waterfall.edge_db, *_strong(waterfall)):
        probe = fixedpoint.Probe(wide)
        receiver = fixedpoint.Receiver(wide, probe)
        for batch in batches(wide, range(max(1, _VECTORS_A_POINT // wide.vectors))):
            sent = golden.make_frames(wide, level, batch, seed)
            receiver.detector.prepare(*receiver.quantize(sent.h, sent.y, sent.n0)[:3])
        for name, signal in probed_ranges(wide, probe).items():
            if signal.values:
                least[name] = max(least.get(name, 1), signal.needed_iwl(FRONT_END_OVERFLOW))
    return least


def has_floor(design: Design, waterfall: Waterfall, frames: int, seed: int) -> bool:
    """Whether strong signals leave more than twice float's frame errors, plus two."""
    fixed, reference = fixedpoint.Receiver(design), golden.Receiver(design)
    for level in _strong(waterfall):
        errors = failures([fixed], level, range(frames), seed).sum()
        if errors > 2 and errors > 2 * failures([reference], level, range(frames), seed).sum() + 2:
            return True
    return False


def _strong(waterfall: Waterfall) -> list[float]:
    beyond = waterfall.edge_db + 12 * waterfall.step_db
    return sorted({beyond, *(level for level in STRONG_DB if level > beyond)})
