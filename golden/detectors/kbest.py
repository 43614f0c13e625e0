"""Soft-input K-Best search on the real tree of a regularised QR.

Level l decides axis l mod 2 of column streams − 1 − l div 2, so the strongest stream is at the
root. A child with amplitude s adds to its parent's distance

    (z − Σ R·s)² − s² + Σ |La| over its bits that disagree with their priors,

where −s² takes back what the regularisation added. A path is its labels, level 0 lowest.
A parent of 256-QAM has only the children of its window: see `mimorx.kinds.detectors.windows`.
"""

from typing import NamedTuple

import numpy as np

from mimorx.golden.detectors.demapper import list_llrs
from mimorx.kinds.detectors.windows import (
    FAR_EDGE,
    NEAR_EDGE,
    children_each,
    is_windowed,
    window_labels,
)
from mimorx.kinds.widths import path_type
from mimorx.lanes import (
    LaneArray,
    Lanes,
    gather,
    inline,
    lane,
    lookup,
    maximum,
    spread,
    to_float64,
    to_int32,
    where,
)
from mimorx.tables import qam


class Tree(NamedTuple):
    """The constants and working memory of a search."""

    axis_bits: int
    siblings: int  # the most children of one parent that may survive
    unit: float
    levels: LaneArray  # table: PAM level of each label
    windows: LaneArray  # (children) tables: the label in each window
    labels: LaneArray  # (k, children)
    distances: LaneArray  # (k) of the survivors
    paths: LaneArray  # (k)
    children: LaneArray  # (k, children) distances
    parents: LaneArray  # (k) the paths that `children` extend
    best: LaneArray  # (k) the least distance among each parent's children
    costs: LaneArray  # (labels)

    @classmethod
    def allocate(cls, k: int, axis_bits: int, siblings: int, bits: int) -> "Tree":
        """For vectors of so many `bits`."""
        children, path = children_each(axis_bits), path_type(bits - axis_bits)
        windows, labels = LaneArray(children, np.int32), LaneArray((k, children), np.int32)
        labels.rows[:] = np.tile(np.arange(children), k)[:, None]
        if is_windowed(axis_bits):
            windows.rows[:, : window_labels().shape[1]] = window_labels()
        return cls(
            axis_bits,
            min(siblings, children),
            qam.pam_unit(axis_bits),
            LaneArray.table(qam.pam_levels(axis_bits), np.int32),
            windows,
            labels,
            LaneArray(k, np.float64),
            LaneArray(k, path),
            LaneArray((k, children), np.float64),
            LaneArray(k, path),
            LaneArray(k, np.float64),
            LaneArray(1 << axis_bits, np.float64),
        )


@inline
def search(r: LaneArray, z: LaneArray, prior: LaneArray, posterior: LaneArray, tree: Tree) -> None:
    """A posteriori LLRs of one vector; `prior` and `posterior` are in path order.

    Each level's children give LLRs for the bits decided so far, and later levels overwrite
    them. So a bit that has one value on all leaves keeps the gap to the last path that was
    discarded with the other value. The last level is not pruned.
    """
    count = 1
    tree.distances[0], tree.paths[0] = 0.0, 0
    depth = 2 * z.shape[0]
    for level in range(depth):
        _expand(level, count, r, z, prior, tree)
        leaves = tree.children, tree.parents, tree.labels
        list_llrs(level, count, leaves, tree.best, tree.axis_bits, posterior)
        if level < depth - 1:
            count = _keep_best(level, count, tree)


@inline
def _amplitude(path: Lanes, level: int, tree: Tree) -> Lanes:
    label = to_int32((path >> (level * tree.axis_bits)) & ((1 << tree.axis_bits) - 1))
    return to_float64(lookup(tree.levels[0], label)) * tree.unit


@inline
def _expand(
    level: int, count: int, r: LaneArray, z: LaneArray, prior: LaneArray, tree: Tree
) -> None:
    streams = z.shape[0]
    row, axis = streams - 1 - level // 2, level % 2
    labels = tree.costs.shape[0]
    for label in range(labels):
        cost = spread(-((tree.unit * lane(tree.levels[0], label)) ** 2), z[0, 0])
        for place in range(tree.axis_bits):
            llr = prior[level * tree.axis_bits + place]
            cost += maximum(llr if (label >> place) & 1 else -llr, 0.0)
        tree.costs[label] = cost
    for parent in range(count):
        path = tree.parents[parent] = tree.paths[parent]
        centre = z[row, axis]
        for column in range(row + 1, streams):
            first_level = 2 * (streams - 1 - column)
            same = _amplitude(path, first_level + axis, tree)
            other = _amplitude(path, first_level + 1 - axis, tree)
            centre -= r[row, column, 0] * same + r[row, column, 1] * (other if axis else -other)
        if tree.children.shape[1] < labels:
            _expand_window(parent, centre, r[row, row, 0] * tree.unit, tree)
            continue
        for label in range(labels):
            error = centre - r[row, row, 0] * (tree.unit * lane(tree.levels[0], label))
            tree.children[parent, label] = (
                tree.distances[parent] + error * error + tree.costs[label]
            )


@inline
def _expand_window(parent: int, centre: Lanes, step: Lanes, tree: Tree) -> None:
    """`step` is what PAM level 1 explains of the centre."""
    window = to_int32(centre < 0.0)
    window += 2 * (
        to_int32(abs(centre) >= step * NEAR_EDGE) + to_int32(abs(centre) >= step * FAR_EDGE)
    )
    for child in range(tree.children.shape[1]):
        label = tree.labels[parent, child] = lookup(tree.windows[child], window)
        error = centre - step * to_float64(lookup(tree.levels[0], label))
        cost = gather(tree.costs, label)
        tree.children[parent, child] = tree.distances[parent] + error * error + cost


@inline
def _keep_best(level: int, count: int, tree: Tree) -> int:
    """Insert every child into the sorted survivors; return how many there are."""
    k, children = tree.children.shape
    kept = 0
    for parent in range(count):
        for child in range(children):
            distance = _unless_outranked(tree.children[parent], child, tree.siblings)
            label = spread(tree.labels[parent, child], tree.parents[parent])
            path = tree.parents[parent] | (label << (level * tree.axis_bits))
            for place in range(kept):
                held, held_path = tree.distances[place], tree.paths[place]
                better = distance < held
                tree.distances[place] = where(better, distance, held)
                tree.paths[place] = where(better, path, held_path)
                distance, path = where(better, held, distance), where(better, held_path, path)
            if kept < k:
                tree.distances[kept], tree.paths[kept] = distance, path
                kept += 1
    return min(kept, count * tree.siblings)


@inline
def _unless_outranked(children: LaneArray, label: int, siblings: int) -> Lanes:
    """A child's distance; or ∞ if `siblings` others are nearer, or as near and earlier."""
    own, ahead = children[label], spread(0.0, children[label])
    for other in range(children.shape[0] if siblings < children.shape[0] else 0):
        is_ahead = children[other] <= own if other < label else children[other] < own
        ahead = where(is_ahead, ahead + 1.0, ahead)
    return where(ahead < siblings, own, np.inf)
