"""A level of 256-QAM, which squares only the eight children in a window round the centre."""

from typing import Any

from amaranth import Cat, Const, Mux, Value

from mimorx.hw.detectors.kbest.expand import Expansion
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.children import Family
from mimorx.hw.parts.registers import delay
from mimorx.kinds.detectors.windows import AXIS_BITS, FAR_EDGE, NEAR_EDGE, SPARSE, window_labels


class WindowExpansion(Expansion):
    """`mimorx.kinds.detectors.windows` has the rule. It takes two more cycles than all children.

    In the first the centre is compared with multiples of the diagonal, and in the second that
    gives the window's number, which then selects each child's level, cost and label.
    """

    lead = 2

    def _family(self, index: int) -> Family:
        t, by_beat, last = self.t, self.spread.parent_by_beat(index), self.latency - 1
        path, so_far = self._parent(by_beat)
        centre = self._centre(path)
        windows = {5: t.register(self._window(centre), "window")}  # by stage
        for stage in (6, 7):
            windows[stage] = t.register(windows[stage - 1], "window")
        centre = delay(t.m, centre, self.lead, "centre")

        def of_child(sibling: int, stage: int, by_label: list[Any]) -> Any:
            rows = window_labels()[self.spread.label_by_beat(sibling)].tolist()
            return self._by_beat(
                stage, [pick(windows[stage], [by_label[label] for label in row]) for row in rows]
            )

        sizes = [self.diagonal[abs(level)] for level in self.levels]
        below = [int(level < 0) for level in self.levels]
        every_label = [Const(label, AXIS_BITS) for label in range(len(self.levels))]
        distances, labels = [], []
        for sibling in range(self.spread.siblings):
            square = self._square(centre, of_child(sibling, 5, sizes), of_child(sibling, 5, below))
            distances.append(self._distance(square, so_far, of_child(sibling, 6, self.costs)))
            labels.append(t.register(of_child(sibling, 7, every_label), "label"))
        absent = self._by_beat(last, [int(parent is None) for parent in by_beat])
        path = delay(t.m, path, last, "path")
        return Family(path, Const(0, 0), distances, t.register(absent, "absent"), labels)

    def _window(self, centre: Value) -> Value:
        """Its number, a cycle after the centre."""
        edges = (0, NEAR_EDGE, FAR_EDGE, -NEAR_EDGE, -FAR_EDGE)
        is_positive, near, far, near_below, far_below = self.passed(centre, edges)
        region = Mux(Mux(is_positive, far, ~far_below), 2, Mux(is_positive, near, ~near_below))
        bits = self.problem.column_bits[self.row].onward(self.start + 4)
        region = self.problem.modulation.choose(
            bits, lambda own: region if own == AXIS_BITS else SPARSE
        )
        return Cat(~is_positive, region)
