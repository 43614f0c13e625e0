"""The search for the least area within a loss: El Chall's (2015) procedure of §4.7, automated."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

from mimorx import fixedpoint
from mimorx.design import Design
from mimorx.design.flexible import require_fixed_format
from mimorx.errors import InputError
from mimorx.study.wordlength.area import estimate_area
from mimorx.study.wordlength.descent import Descent
from mimorx.study.wordlength.frames import TARGET_FER, check_seed, find_waterfall
from mimorx.study.wordlength.gauge import Gauge
from mimorx.study.wordlength.guard import has_floor, least_iwls
from mimorx.study.wordlength.ladder import measure_ladder
from mimorx.study.wordlength.loss import Loss, count_loss
from mimorx.study.wordlength.space import Knob, free_knobs, trimmed, widened

DEFAULT_FRAMES, LEAST_FRAMES = 40_000, 2_000
_ATTEMPTS = 3
_REACH = 10  # steps of the waterfall; the gauge cannot tell larger losses apart


class Candidate(NamedTuple):
    design: Design
    area_kge: float  # by the cost model
    loss_db: float  # by the gauge


@dataclass(frozen=True, kw_only=True)
class Optimum:
    """The smallest design found within the budget; unless `met`, the one that loses least."""

    design: Design
    budget_db: float
    met: bool  # the whole interval of `loss` is within the budget, and there is no floor
    loss: Loss  # on frames that the search never saw
    floor: bool
    area_kge: float
    start: Candidate  # the design as it was given
    front: tuple[Candidate, ...]  # from long words to short


def optimize_formats(
    design: Design,
    loss_db: float = 0.1,
    *,
    keep: Collection[str] = (),
    frames: int = DEFAULT_FRAMES,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Optimum:
    """Choose every format, but those to `keep`, to lose at most `loss_db` at a FER of 0.01.

    `frames` sets the effort: the winner is confirmed on that many, drawn with `seed` + 1, and the
    search chooses its own from half as many, drawn with `seed`.
    """
    require_fixed_format(design, "the cost model")
    if not math.isfinite(loss_db):
        raise InputError(f"the loss is {loss_db}: use a number of dB, such as 0.1")
    if frames < LEAST_FRAMES:
        raise InputError(f"frames is {frames}: a FER of {TARGET_FER} takes {LEAST_FRAMES} or more")
    check_seed(seed)
    report = progress or (lambda done, total: None)
    wide = widened(design, keep)
    waterfall = find_waterfall(fixedpoint.Receiver(wide), seed)
    needed = least_iwls(wide, waterfall, seed)
    gauge = Gauge(wide, waterfall, frames // 2, seed)
    wide, knobs = trimmed(wide, needed, keep), free_knobs(design, needed, keep)
    reach = min(loss_db, _REACH * waterfall.step_db)
    ladders: dict[Knob, dict[int, float]] = {}
    for knob in knobs:
        report(len(knobs) // 2 + len(ladders), 3 * len(knobs))
        ladders[knob] = measure_ladder(gauge, wide, knob, reach)
    descent = Descent(wide, ladders, gauge, reach)

    # About the half-width of the confirmation's interval, and as much again for the gauge.
    margin = 2.4 * waterfall.step_db / math.sqrt(TARGET_FER * frames)
    aim = reach - margin
    for attempt in range(_ATTEMPTS + 1):
        report(2 * len(knobs), 3 * len(knobs))
        winner = descent.smallest_within(aim) if attempt < _ATTEMPTS else wide
        fresh = range(attempt * frames, (attempt + 1) * frames)
        loss = count_loss(winner, waterfall, fresh, seed + 1)
        floor = has_floor(winner, waterfall, frames // 10, seed + 1)
        met = loss.high <= loss_db and not floor
        if met or winner == wide:
            break
        # The count has the last word: scale the gauge's reading by how far the count was over.
        share = 0.5 if floor else (loss_db - margin) / max(loss.db, margin)
        aim = gauge.loss(winner) * min(max(share, 0.25), 0.9)

    def candidate(design: Design) -> Candidate:
        return Candidate(design, estimate_area(design), gauge.loss(design))

    front = tuple(map(candidate, descent.path))
    report(1, 1)
    return Optimum(
        design=winner,
        budget_db=loss_db,
        met=met,
        loss=loss,
        floor=floor,
        area_kge=estimate_area(winner),
        start=candidate(design),
        front=front,
    )
