"""From long words to short ones, always by the step that saves most area for its loss."""

from collections.abc import Iterator, Mapping

from mimorx.design import Design
from mimorx.study.wordlength.area import estimate_area
from mimorx.study.wordlength.gauge import Gauge
from mimorx.study.wordlength.space import Knob

_LEAST_COST_DB = 1e-5  # so that, of the steps that seem free, the largest saving comes first
_SURPRISE = 3.5  # standard errors: dozens of steps are checked, and a false charge sticks
_OVERSHOOT = 1.5  # how far past the budget the path goes, for the plot

Change = frozenset[tuple[Knob, int]]


class Descent:
    """Plans by adding up the ladders' losses, and checks each step with the gauge.

    Some losses do not add: a sum, or a table, turns coarse only when its last fine term does. A
    step that loses clearly more than planned is charged the difference, and must compete again.
    """

    def __init__(
        self,
        wide: Design,
        ladders: Mapping[Knob, Mapping[int, float]],
        gauge: Gauge,
        budget_db: float,
    ) -> None:
        self._ladders, self._gauge = ladders, gauge
        self._charges: dict[Change, float] = {}
        self.path = [wide]
        design = wide
        while steps := self._ranked_steps(design):
            step, change = steps[0], self._change(design, steps[0])
            is_early = self._planned(step) < self._planned(wide) + budget_db / 8
            if not is_early:
                if design != self.path[-1]:
                    self.path.append(design)
                excess = gauge.loss(step) - gauge.loss(design) - self._cost(design, step)
                if excess > _SURPRISE * gauge.error(step, design) + _LEAST_COST_DB:
                    self._charges[change] = self._charges.get(change, 0.0) + excess
                    continue
            design = step
            if not is_early and gauge.loss(design) > _OVERSHOOT * budget_db:
                break
        self.path.append(design)

    def smallest_within(self, aim_db: float) -> Design:
        """The last design on the path that the gauge accepts, then any small steps that fit."""
        accepted = [design for design in self.path if self._gauge.loss(design) <= aim_db]
        if not accepted:
            return self.path[0]
        design = accepted[-1]
        while smaller := self._small_step(design, aim_db):
            design = smaller
        return design

    def _small_step(self, design: Design, aim_db: float) -> Design | None:
        steps, gauge = self._ranked_steps(design), self._gauge
        # It must also fit on paper, or the gauge's noise would let in one bad step after another.
        room = aim_db - gauge.loss(design)
        for step in steps:
            if self._cost(design, step) <= room and gauge.loss(step) <= aim_db:
                return step
        # The ladders cannot know of a bit that is always zero behind a coarser signal.
        return next((step for step in steps if gauge.are_alike(step, design)), None)

    def _ranked_steps(self, design: Design) -> list[Design]:
        area = estimate_area(design)
        worth = [
            ((area - estimate_area(step)) / max(self._cost(design, step), _LEAST_COST_DB), step)
            for step in self._steps(design)
        ]
        return [step for ratio, step in sorted(worth, key=lambda pair: -pair[0]) if ratio > 0]

    def _steps(self, design: Design) -> Iterator[Design]:
        """One bit less in one knob, or in two of equal fwl, which may share a sum."""
        knobs = [knob for knob, ladder in self._ladders.items() if knob.of(design) - 1 in ladder]
        for index, knob in enumerate(knobs):
            if (step := knob.turned(design, -1)) is None:
                continue
            yield step
            for other in knobs[:index]:
                is_alike = other.part == knob.part == "fwl" and other.of(design) == knob.of(design)
                if is_alike and (double := other.turned(step, -1)):
                    yield double

    def _planned(self, design: Design) -> float:
        return sum(ladder[knob.of(design)] for knob, ladder in self._ladders.items())

    def _change(self, design: Design, step: Design) -> Change:
        return frozenset((k, k.of(step)) for k in self._ladders if k.of(step) != k.of(design))

    def _cost(self, design: Design, step: Design) -> float:
        change = self._change(design, step)
        charges = [db for charged, db in self._charges.items() if charged <= change]
        return self._planned(step) - self._planned(design) + sum(charges)
