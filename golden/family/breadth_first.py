"""Walks that go level by level. They differ in which children a level makes, and which it keeps.

cancellation   each parent's nearest child
FSD, SSFE      so many of each parent's nearest, all kept
K-Best         all children; or the nearer half, with pair pruning. The best K are kept
LC-K-Best      on demand: El Chall (2015), §3.7
"""

from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.golden.family import tree as t
from mimorx.golden.family.lattice import Lattice
from mimorx.golden.family.tree import Tree, TreeDetector, flat
from mimorx.lanes import inline, kernel


class Plan(NamedTuple):
    """For each level."""

    children: np.ndarray  # of each parent
    kept: np.ndarray
    on_demand: bool


class Lists(NamedTuple):
    paths: np.ndarray  # (frames, vectors, leaves)
    distances: np.ndarray
    axes: np.ndarray


class BreadthFirst(TreeDetector):
    def __init__(self, design: Design) -> None:
        super().__init__(design)
        children, kept = np.array(self.settings.plan(design.link)).T.copy()
        self.plan = Plan(children, kept, self.settings.kind == "lc-kbest")

    def lists(self, problem: Lattice, prior: np.ndarray) -> Lists:
        shape = len(prior), self.plan.kept[-1]
        lists = Lists(np.empty(shape, np.int64), np.empty(shape), problem.axes)
        _walk(problem, prior, lists, self.tree, self.plan)
        return lists

    def walk(self, problem: Lattice, prior: np.ndarray, posterior: np.ndarray) -> None:
        _list_llrs(self.lists(problem, prior), np.zeros(prior.shape), posterior, self.tree)


class Rescoring(BreadthFirst):
    """One search without priors. Each pass adds them to its list: Ketonen (2012), (16)."""

    def prepare(self, h: np.ndarray, y: np.ndarray, n0: np.ndarray) -> Lists:
        problem = flat(super().prepare(h, y, n0))
        lists = self.lists(problem, np.zeros((len(problem.z), len(self.tree.least))))
        return Lists(*(array.reshape(*y.shape[:2], -1) for array in lists))

    def walk(self, problem: Lists, prior: np.ndarray, posterior: np.ndarray) -> None:  # type: ignore[override]
        _list_llrs(problem, prior, posterior, self.tree)


@kernel
def _list_llrs(lists: Lists, unseen: np.ndarray, posterior: np.ndarray, tree: Tree) -> None:
    """`unseen` are priors that the distances do not hold yet."""
    for v in range(len(unseen)):
        t.begin(tree, lists.axes[v], unseen[v])
        for leaf in range(lists.paths.shape[1]):
            path, distance = lists.paths[v, leaf], lists.distances[v, leaf]
            for level in range(lists.axes.shape[1]):
                label = t.label_of(tree, path, level)
                distance += tree.costs[level, label] - tree.biases[label]
            t.reach(tree, path, distance)
        t.finish(tree, lists.axes[v], posterior[v])


class _Level(NamedTuple):
    """Working memory: a row for the parents, and one for their children."""

    paths: np.ndarray
    distances: np.ndarray
    centres: np.ndarray  # of each parent
    used: np.ndarray  # a bit for each label that it has given
    offers: np.ndarray  # its next label
    offered: np.ndarray  # and that child's distance


@kernel
def _walk(problem: Lattice, prior: np.ndarray, lists: Lists, tree: Tree, plan: Plan) -> None:
    most, labels = plan.kept.max(), len(tree.levels)
    paths, distances = np.empty((2, most), np.int64), np.empty((2, most))
    numbers, wholes = np.empty((2, most)), np.empty((2, most), np.int64)
    w = _Level(paths, distances, numbers[0], wholes[0], wholes[1], numbers[1])
    for v in range(len(prior)):
        t.begin(tree, problem.axes[v], prior[v])
        count, paths[0, 0], distances[0, 0] = 1, 0, 0.0
        for level in range(len(plan.kept)):
            for parent in range(count):
                w.centres[parent] = t.centre_of(tree, problem, v, level, paths[0, parent])
                w.used[parent] = 0
            if plan.on_demand and count * labels > plan.kept[level]:
                _on_demand(tree, problem, v, level, count, plan.kept[level], w)
            else:
                _all_at_once(tree, problem, v, level, count, plan, w)
            count = plan.kept[level]
            for place in range(count):
                paths[0, place], distances[0, place] = paths[1, place], distances[1, place]
        for place in range(count):
            lists.paths[v, place], lists.distances[v, place] = paths[0, place], distances[0, place]


@inline
def _all_at_once(
    tree: Tree, problem: Lattice, v: int, level: int, count: int, plan: Plan, w: _Level
) -> None:
    children, k, kept = plan.children[level], plan.kept[level], 0
    for parent in range(count):
        for label in range(children):
            if children < len(tree.levels):
                label = t.nearest(tree, problem, v, level, w.centres[parent], w.used[parent])
                w.used[parent] |= 1 << label
            step = t.step_of(tree, problem, v, level, w.centres[parent], label)
            distance, place = w.distances[0, parent] + step, min(kept, k - 1)
            if kept == k and distance >= w.distances[1, place]:
                continue
            while count * children > k and place and w.distances[1, place - 1] > distance:
                w.paths[1, place] = w.paths[1, place - 1]
                w.distances[1, place] = w.distances[1, place - 1]
                place -= 1
            w.paths[1, place] = w.paths[0, parent] | label << level * tree.axis_bits
            w.distances[1, place], kept = distance, min(kept + 1, k)
    tree.work[t.NODES] += count * children


@inline
def _on_demand(
    tree: Tree, problem: Lattice, v: int, level: int, count: int, k: int, w: _Level
) -> None:
    """Each parent offers a child. A round takes the best K/√M, and their parents offer again."""
    winners = k // len(tree.levels)
    for parent in range(count):
        w.offers[parent] = -1
    for place in range(k):
        for parent in range(count if place % winners == 0 else 0):
            if w.offers[parent] < 0:
                _offer(tree, problem, v, level, parent, w)
        best = np.argmin(w.offered[:count])
        w.paths[1, place] = w.paths[0, best] | w.offers[best] << level * tree.axis_bits
        w.distances[1, place] = w.offered[best]
        w.used[best] |= 1 << w.offers[best]
        w.offers[best], w.offered[best] = -1, np.inf


@inline
def _offer(tree: Tree, problem: Lattice, v: int, level: int, parent: int, w: _Level) -> None:
    """Hybrid enumeration: the better of the nearest label and the one that the priors favour."""
    centre, used = w.centres[parent], w.used[parent]
    near = likely = t.nearest(tree, problem, v, level, centre, used)
    least = np.inf
    for label in range(len(tree.levels)):
        if tree.costs[level, label] < least and not used >> label & 1:
            likely, least = label, tree.costs[level, label]
    by_channel = t.step_of(tree, problem, v, level, centre, near)
    by_prior = t.step_of(tree, problem, v, level, centre, likely)
    w.offers[parent] = likely if by_prior < by_channel else near
    w.offered[parent] = w.distances[0, parent] + min(by_channel, by_prior)
    tree.work[t.NODES] += 1
