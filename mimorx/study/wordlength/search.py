"""The search for the least area within a loss: El Chall's (2015) procedure of §4.7, automated."""

import itertools
import math
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

from mimorx import fixedpoint
from mimorx.design import Design
from mimorx.errors import InputError, Notice
from mimorx.study.tabular import Tabular
from mimorx.study.wordlength.area import LinearArea, estimate_area
from mimorx.study.wordlength.descent import Descent
from mimorx.study.wordlength.estimator import LossEstimator
from mimorx.study.wordlength.floors import has_floor, least_iwls
from mimorx.study.wordlength.frames import TARGET_FER, check_seed, find_waterfall
from mimorx.study.wordlength.loss import Loss, count_loss
from mimorx.study.wordlength.sensitivity import measure_sensitivity
from mimorx.study.wordlength.space import (
    Variable,
    free_variables,
    lengthened,
    trimmed,
    widened,
    with_default_formats,
)

DEFAULT_FRAMES, LEAST_FRAMES = 40_000, 2_000
#: Candidates that the estimator chooses, and then those that only lengthen the one before. With few
#: frames the descent takes some steps that seem free by chance, and every choice would keep them.
_CHOSEN, _LENGTHENED = 3, 2
_REACH = 10  # steps of the waterfall; the estimator cannot tell larger losses apart


class Candidate(NamedTuple):
    design: Design
    area_kge: float  # by the cost model; on the front, by its linear form
    loss_db: float  # by the estimator


@dataclass(frozen=True, kw_only=True)
class Optimum(Tabular):
    """The smallest design found within the budget; unless `met`, the one that loses least."""

    design: Design
    budget_db: float
    met: bool  # the whole interval of `loss` is within the budget, and there is no floor
    loss: Loss  # on frames that the search never saw
    floor: bool
    area_kge: float
    start: Candidate  # the design as it was given
    front: tuple[Candidate, ...]  # from long words to short

    def rows(self) -> list[dict[str, Any]]:
        """Each candidate of the front: its area, its loss, and each signal's [iwl, fwl]."""
        return [
            {"area_kge": area_kge, "loss_db": loss_db}
            | {f"formats.{name}": [own.iwl, own.fwl] for name, own in design.formats.items()}
            for design, area_kge, loss_db in self.front
        ]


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
    if not math.isfinite(loss_db):
        raise InputError(f"the loss is {loss_db}: use a number of dB, such as 0.1")
    if frames < LEAST_FRAMES:
        raise InputError(f"frames is {frames}: a FER of {TARGET_FER} takes {LEAST_FRAMES} or more")
    check_seed(seed)
    wide, variables = widened(design, keep), free_variables(design, keep)
    receiver = fixedpoint.Receiver(wide)
    start_area = estimate_area(design)  # which refuses a design without RTL, before the long work
    if design.flexible:
        doubt = "the loss is measured for the design's own frame format alone"
        cure = "give it the densest link.modulation and highest code.rate that the core will meet"
        warnings.warn(f"{doubt}: {cure}", Notice, stacklevel=2)
    # Each variable is measured and counted, and the descent and its confirmation take as long.
    done, total = itertools.count(1), 4 * len(variables) + 4

    def advance() -> None:
        if progress:
            progress(min(next(done), total), total)

    waterfall = find_waterfall(receiver, seed)
    needed = least_iwls(wide, waterfall, seed)
    estimator = LossEstimator(wide, waterfall, frames // 2, seed)
    wide = trimmed(wide, needed, keep)
    reach = min(loss_db, _REACH * waterfall.step_db)
    sensitivities: dict[Variable, dict[int, float]] = {}
    for variable in variables:
        sensitivities[variable] = measure_sensitivity(estimator, wide, variable, reach)
        advance()
    # The result lies near the default formats, so that is where the area has to be right.
    area = LinearArea(trimmed(with_default_formats(design, keep), needed, keep), variables, advance)
    descent = Descent(wide, sensitivities, estimator, area, reach)

    # About the half-width of the confirmation's interval, and as much again for the estimator.
    margin = 2.4 * waterfall.step_db / math.sqrt(TARGET_FER * frames)
    aim = reach - margin
    # No word need be longer than in the design as given, if that seems to be within the budget.
    is_given_enough = estimator.loss(design) <= aim and start_area < area(wide)
    ceiling = design if is_given_enough else wide
    winner = descent.smallest_within(aim)
    for attempt in itertools.count():
        advance()
        fresh = range(attempt * frames, (attempt + 1) * frames)
        loss = count_loss(winner, waterfall, fresh, seed + 1)
        floor = has_floor(winner, waterfall, frames // 10, seed + 1)
        met = loss.high <= loss_db and not floor
        if met or winner == wide:
            break
        longer = lengthened(winner, ceiling, variables)
        if attempt + 1 < _CHOSEN:
            # The count has the last word: scale the estimator's reading by how far it was over.
            share = 0.5 if floor else (loss_db - margin) / max(loss.db, margin)
            least = max(estimator.loss(wide), 0)  # which no word length can win back
            excess = (estimator.loss(winner) - least) * min(max(share, 0.25), 0.9)
            winner = descent.smallest_within(least + max(excess, 0))
        elif attempt + 1 < _CHOSEN + _LENGTHENED and longer != winner:
            winner = longer
        else:
            winner = wide if winner == ceiling else ceiling

    front = tuple(Candidate(step, area(step), estimator.loss(step)) for step in descent.path)
    if progress:
        progress(total, total)
    return Optimum(
        design=winner,
        budget_db=loss_db,
        met=met,
        loss=loss,
        floor=floor,
        area_kge=estimate_area(winner),
        start=Candidate(design, start_area, estimator.loss(design)),
        front=front,
    )
