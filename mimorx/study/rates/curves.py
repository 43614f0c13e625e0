"""The results of a sweep: points, and what is read off the curves through them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from mimorx.design import Design
from mimorx.kinds.keys import refuse
from mimorx.study.rates.intervals import Z, ber_interval, burst_interval, fer_interval
from mimorx.study.rates.samples import Framing
from mimorx.study.rates.tally import Tallies, Tally
from mimorx.study.tabular import Tabular

FORMAT_VERSION = 1
LOSS_FER = 0.01
STEEPEST_FALL = 30  # the largest ratio of two rates that is interpolated with no point between


@dataclass(frozen=True)
class Point:
    """One model at one Eb/N0. Each `low` and `high` bound a 95% interval."""

    model: str
    ebn0_db: float
    frames: int
    frame_errors: int
    bit_errors: int
    ber: float
    ber_low: float
    ber_high: float
    fer: float
    fer_low: float
    fer_high: float
    seconds: float  # this point's share of the time on the clock


@dataclass(frozen=True)
class PacedPoint(Point):
    """Of a core that must keep up. A dropped frame is an error, and so is a cut one that fails."""

    cut_frames: int
    dropped_frames: int
    worst_latency_us: float  # from a frame's first vector to its last byte
    snr_db: float  # at a receive antenna, on average


@dataclass(frozen=True)
class Threshold:
    """Where a model's BER falls through the target. None is beyond what the points show."""

    model: str
    target_ber: float
    ebn0_db: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Loss:
    """How much more Eb/N0 `model` needs than the float model to reach the frame error rate."""

    model: str
    fer: float
    db: float
    low: float
    high: float


@dataclass(frozen=True)
class Sweep(Tabular):
    design: Design
    seed: int
    points: tuple[Point, ...]  # by model, then by rising Eb/N0
    loss: Loss | None  # None unless the float curve and an integer one both cross the level
    thresholds: tuple[Threshold, ...]
    #: By (model, Eb/N0), the index of each `failed` frame and its `bit_errors`.
    tallies: Tallies = field(default_factory=dict, compare=False, repr=False)
    #: For counts that were read from a folder, since the design's files may have changed.
    stored_fingerprint: str | None = field(default=None, compare=False, repr=False)
    #: What a core had to keep up with, if its points are `PacedPoint`s.
    vector_rate: float | None = None
    clock_mhz: float | None = None
    #: Whether the frames went through a transmitter's samples and each model's front end.
    from_samples: bool = False

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(point.model for point in self.points))

    def curve(self, model: str) -> list[Point]:
        return [point for point in self.points if point.model == model]

    def rows(self) -> list[dict[str, Any]]:
        """Each point's fields."""
        return [asdict(point) for point in self.points]

    def as_dict(self) -> dict[str, Any]:
        """Plain types, as `mimorx ber --json` prints them."""
        pace = {"vector_rate": self.vector_rate, "clock_mhz": self.clock_mhz}
        more: dict[str, Any] = {"from_samples": True} if self.from_samples else {}
        return {
            "format_version": FORMAT_VERSION,
            "design": self.design.name,
            "fingerprint": self.stored_fingerprint or self.design.fingerprint(),
            "seed": self.seed,
            "points": self.rows(),
            "loss_db": self.loss.db if self.loss else None,
            "loss": asdict(self.loss) if self.loss else None,
            "thresholds": [asdict(threshold) for threshold in self.thresholds],
        } | (pace if self.vector_rate else more)


def check_levels(target_ber: float | None, loss_fer: float) -> None:
    for name, rate in (("target_ber", target_ber), ("loss_fer", loss_fer)):
        if rate is not None and not 0 < rate < 1:
            refuse(name, rate, "use a rate between 0 and 1, such as 2e-5")


def sweep_of(
    design: Design,
    seed: int,
    tallies: Tallies,
    target_ber: float | None,
    loss_fer: float,
    stored_fingerprint: str | None = None,
    from_samples: bool = False,
) -> Sweep:
    """The points, the loss and the thresholds. The models keep the order of `tallies`."""
    by_model: dict[str, dict[float, Tally]] = {}
    for (model, ebn0_db), tally in tallies.items():
        by_model.setdefault(model, {})[ebn0_db] = tally
    framing = Framing.of(design, from_samples)
    curves = [
        [point_of(model, x, own[x], *framing) for x in sorted(own)]
        for model, own in by_model.items()
    ]
    integer = next((model for model in ("fixed", "rtl") if model in by_model), None)
    loss = None
    if integer and "float" in by_model:
        loss = loss_of(integer, by_model[integer], by_model["float"], loss_fer, framing.together)
    thresholds = tuple(threshold_of(curve, target_ber) for curve in curves) if target_ber else ()
    points = tuple(point for curve in curves for point in curve)
    return Sweep(
        design,
        seed,
        points,
        loss,
        thresholds,
        tallies,
        stored_fingerprint,
        from_samples=from_samples,
    )


def point_of(model: str, ebn0_db: float, tally: Tally, block: int, together: int = 1) -> Point:
    """If so many frames go `together` in a burst, the intervals take bursts as their trials."""
    frames, errors, bit_errors = tally.frames, len(tally.failed), sum(tally.bit_errors)
    ber_ends, fer_ends = ber_interval(tally.bit_errors, frames, block), fer_interval(errors, frames)
    if together > 1:
        ber_ends = burst_interval(tally.failed, tally.bit_errors, frames, together, block)
        fer_ends = burst_interval(tally.failed, [1] * errors, frames, together, 1)
    ber, fer = (bit_errors / (frames * block), *ber_ends), (errors / frames, *fer_ends)
    return Point(model, ebn0_db, frames, errors, bit_errors, *ber, *fer, tally.seconds)


def bracket(rates: Sequence[float], level: float) -> int | None:
    """The last place where the rate is above `level`, if another follows."""
    last = max((i for i, rate in enumerate(rates) if rate > level), default=len(rates))
    return last if last + 1 < len(rates) else None


def _crossing(ebn0_db: Sequence[float], rates: Sequence[float], level: float) -> float | None:
    """Interpolate the logarithm of the rate. A fall to zero is taken to happen at once."""
    i = bracket(rates, level)
    if i is None:
        return None
    part = math.log(rates[i] / level) / math.log(rates[i] / rates[i + 1]) if rates[i + 1] else 0
    return ebn0_db[i] + part * (ebn0_db[i + 1] - ebn0_db[i])


def threshold_of(curve: Sequence[Point], target: float) -> Threshold:
    """The interval runs between the crossings of the points' lower and upper bounds."""
    ebn0_db, rates = [p.ebn0_db for p in curve], [p.ber for p in curve]
    i = bracket(rates, target)
    estimate = _crossing(ebn0_db, rates, target) if i is not None and rates[i + 1] else None
    lows = [p.ber_low for p in curve]
    low = ebn0_db[-1] if lows[-1] > target else _crossing(ebn0_db, lows, target)
    # The true rate only falls, so a point's upper bound also holds for the points after it.
    start = max((n for n, rate in enumerate(rates) if rate > target), default=0)
    highs = [min(p.ber_high for p in curve[start : n + 1]) for n in range(start, len(curve))]
    high = ebn0_db[start] if highs[0] <= target else _crossing(ebn0_db[start:], highs, target)
    return Threshold(curve[0].model, target, estimate, low, high)


def loss_of(
    model: str,
    tallies: Mapping[float, Tally],
    reference: Mapping[float, Tally],
    fer: float,
    together: int = 1,
) -> Loss | None:
    """The gap between two crossings, with an interval by the delta method.

    Each failed frame pulls on a crossing. A frame that both models fail pulls on both, and the
    pulls cancel: that is why common frames give a narrow interval. The pulls of frames that go
    `together` in a burst count as one.
    """
    db, variance = 0.0, 0.0
    pulls: Counter[int] = Counter()
    for sign, curve in ((1, tallies), (-1, reference)):
        ebn0_db = sorted(curve)
        rates = [len(curve[x].failed) / curve[x].frames for x in ebn0_db]
        i, crossing = bracket(rates, fer), _crossing(ebn0_db, rates, fer)
        if i is None or crossing is None or not rates[i + 1]:
            return None
        db += sign * crossing
        fall = math.log(rates[i] / rates[i + 1])
        for here, other in ((ebn0_db[i], ebn0_db[i + 1]), (ebn0_db[i + 1], ebn0_db[i])):
            pull = abs(other - crossing) / fall / len(curve[here].failed)
            bursts = Counter(frame // together for frame in curve[here].failed)
            pulls.update({burst: sign * pull * count for burst, count in bursts.items()})
            variance += pull**2  # one unseen disagreement, so that none does not mean certainty
    margin = Z * math.sqrt(variance + sum(pull**2 for pull in pulls.values()))
    return Loss(model, fer, db, db - margin, db + margin)
