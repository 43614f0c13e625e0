"""Wide links: what the loop gains over one pass, and what the word lengths lose."""

from measuring import SEED, Rows, loss_row

from mimorx import load_design
from mimorx.study.explore.measure import required_ebn0

_DENSE = {"link.modulation": "256qam", "code.rate": "3/4"}
#: Each one's preset and keys, and the step in dB between the three points of its loss.
_LINKS = {
    "`nr-4x4` with 256-QAM at rate 3/4, K = 8": ("nr-4x4", _DENSE, 0.3),
    "`nr-4x4` with 256-QAM at rate 3/4, MMSE-IC": (
        "nr-4x4",
        _DENSE | {"detector.kind": "mmse-ic"},
        0.3,
    ),
    "`nr-8x16`": ("nr-8x16", {}, 0.1),
}
_SEARCH_FRAMES, _LOSS_FRAMES = 1000, 2000


def wide() -> Rows:
    for title, (preset, keys, step_db) in _LINKS.items():
        design = load_design(preset, keys)
        iterations = sum(design.schedule.inner)
        single = design.replace({"schedule.inner": [iterations]})
        looped, once = (required_ebn0(own, _SEARCH_FRAMES, SEED) for own in (design, single))
        yield (
            f"{title}: the loop's gain over one pass of the same {iterations} iterations",
            f"{once - looped:.2f} dB ({looped:.2f} against {once:.2f})",
            f"Fixed point, FER 0.01, bisection to 0.02 dB on {_SEARCH_FRAMES:,} common frames",
        )
        yield loss_row(title, design, _LOSS_FRAMES, step_db, looped)
