"""Finding where a curve falls through an error rate, with no grid given."""

import dataclasses
import math
from typing import Any, NamedTuple

from mimorx.design import Design
from mimorx.study.rates.curves import STEEPEST_FALL, Point, Threshold, bracket, threshold_of
from mimorx.study.rates.pace import Pace
from mimorx.study.rates.sweep import error_rates

_PROBE = 256  # frames that tell whether a point is far beyond the waterfall
_HIGHEST_DB, _FINEST_DB = 40.0, 0.06
_MOST_POINTS = 40


class Target(NamedTuple):
    rate: str  # ber or fer
    level: float


class Search(NamedTuple):
    threshold: Threshold
    points: list[Point]


def find_threshold(
    design: Design,
    target: Target,
    start_db: float,
    *,
    model: str = "float",
    frames: int = 10_000,
    errors: int = 50,
    seed: int = 0,
    pace: Pace | None = None,
) -> Search:
    """Climb from `start_db`, which is best too low: a point with many errors ends soon."""

    def measure(ebn0_db: float, frames: int) -> Point:
        options: dict[str, Any] = {
            "models": model,
            "frames": frames,
            "errors": errors,
            "seed": seed,
        }
        return error_rates(design, ebn0_db, **options, **pace._asdict() if pace else {}).points[0]

    def is_short(point: Point) -> bool:
        return point.frame_errors < errors and point.frames < frames

    found: dict[float, Point] = {}
    ebn0_db: float | None = start_db
    while ebn0_db is not None and len(found) < _MOST_POINTS:
        point = found.get(ebn0_db) or measure(ebn0_db, min(frames, _PROBE))
        above = [p for p in found.values() if getattr(p, target.rate) > target.level]
        is_far = all(p.fer > 0.1 and ebn0_db - p.ebn0_db > 2 * _FINEST_DB for p in above)
        if is_short(point) and (point.frame_errors or not is_far or ebn0_db in found):
            point = measure(ebn0_db, frames)
        found[point.ebn0_db] = point
        points = [found[x] for x in sorted(found)]
        ebn0_db = _next(points, target)
        i = bracket([getattr(p, target.rate) for p in points], target.level)
        if ebn0_db is None and i is not None and is_short(points[i + 1]):
            ebn0_db = points[i + 1].ebn0_db  # a probe that seemed far, and now ends the bracket
    rated = points
    if target.rate == "fer":
        rated = [
            dataclasses.replace(p, ber=p.fer, ber_low=p.fer_low, ber_high=p.fer_high)
            for p in points
        ]
    return Search(_extended(threshold_of(rated, target.level), rated), points)


def _extended(threshold: Threshold, points: list[Point]) -> Threshold:
    """If the point below the target has no error, the curve goes on at its last slope, up to it."""
    i = bracket([point.ber for point in points], threshold.target_ber)
    if threshold.ebn0_db is not None or not i:
        return threshold
    last = points[i]
    first = next((p for p in points[i::-1] if p.ber > 5 * last.ber), points[0])
    if first.ber <= last.ber:
        return threshold
    share = math.log(last.ber / threshold.target_ber) / math.log(first.ber / last.ber)
    estimate = last.ebn0_db + share * (last.ebn0_db - first.ebn0_db)
    return dataclasses.replace(threshold, ebn0_db=min(estimate, points[i + 1].ebn0_db))


def _next(points: list[Point], target: Target) -> float | None:
    xs, rates = [p.ebn0_db for p in points], [getattr(p, target.rate) for p in points]
    if max(rates) <= target.level:
        return xs[0] - 2 if xs[0] > -_HIGHEST_DB else None
    i = bracket(rates, target.level)
    last = len(xs) - 1 if i is None else i
    reach = 0.25
    if last:  # go on at the last slope, for a decade or to just beyond the target
        step, fall = xs[last] - xs[last - 1], math.log10(max(rates[last - 1] / rates[last], 1.001))
        wanted = min(1, math.log10(2 * rates[last] / target.level))
        reach = max(min(step * wanted / fall, 2 * step, 3), _FINEST_DB)
    if i is None:
        return round(xs[-1] + reach, 2) if xs[-1] < _HIGHEST_DB else None
    gap = xs[i + 1] - xs[i]
    if rates[i] <= STEEPEST_FALL * rates[i + 1] or gap < 1.5 * _FINEST_DB:
        return None
    if points[i].frame_errors < 3:  # more points of this length would say no more
        return None
    return round(xs[i] + (min(reach, gap / 2) if last else gap / 2), 2)
