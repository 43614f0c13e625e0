"""The K-Best detector as the loop sees it: sorted QR once, then search and demapper each pass."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.golden.detectors import demapper
from mimorx.golden.detectors.family.tree import work_counts
from mimorx.golden.detectors.kbest import Tree, search
from mimorx.golden.detectors.qrd import Triangle, sorted_qr
from mimorx.kinds.detectors.kbest import KBest
from mimorx.kinds.detectors.windows import children_each
from mimorx.lanes import LaneArray, inline, kernel, map_frames, where


class Context(NamedTuple):
    """A `Triangle`, and the bits of each vector that its channel carries."""

    r: np.ndarray
    z: np.ndarray
    order: np.ndarray
    carried: np.ndarray


class KBestDetector:
    """A `DetectorModel`. `mimorx.golden.detectors.kbest` has the metric of its search."""

    def __init__(self, design: Design) -> None:
        self.settings = KBest.of(design)
        self.axis_bits = design.link.axis_bits
        self.n0_floor = design.n0_floor_for(self.axis_bits)
        self._link, self._searches = design.link, 0

    def prepare(self, h: np.ndarray, y: np.ndarray, n0: np.ndarray) -> Context:
        r, z, order = sorted_qr(h, y, np.maximum(n0, self.n0_floor))
        return Context(r, z, order, demapper.carried_bits(h, 2 * self.axis_bits))

    def detect(self, context: Context, prior: np.ndarray) -> np.ndarray:
        """Extrinsic LLRs (frames, vectors, bits a vector) from priors of the same shape."""
        self._searches += prior.shape[0] * prior.shape[1]
        triangle = Triangle(context.r, context.z, context.order)
        posterior = posterior_llrs(
            triangle, prior, self.settings.k, self.axis_bits, self.settings.siblings
        )
        return demapper.extrinsic(posterior - prior, context.carried, self.settings)

    @property
    def counts(self) -> Counter[str]:
        """As those of `family.tree`. Every search is alike, and a stream's two axes never meet."""
        parents = [self.settings.parents(self._link, n) for n in range(2 * self._link.streams)]
        terms = sum(count * 2 * (level // 2) for level, count in enumerate(parents))
        nodes = sum(parents) * children_each(self.axis_bits)
        return work_counts(self._searches * nodes, self._searches * terms)


def posterior_llrs(
    triangle: Triangle, prior: np.ndarray, k: int, axis_bits: int, siblings: int = 8
) -> np.ndarray:
    """A posteriori LLRs, of the shape of `prior`."""
    posterior = np.empty(prior.shape)
    in_path_order = LaneArray((2, prior.shape[-1]), np.float64)
    read = [*triangle, np.asarray(prior, np.float64)]
    tree = Tree.allocate(k, axis_bits, siblings, prior.shape[-1])
    map_frames(_detect, in_path_order, tree, read=read, write=[posterior])
    return posterior


@inline
def _place(bit: int, stream: int, axis_bits: int) -> int:
    """Where a path's bit lies among a vector's, if its column holds `stream`."""
    level, place = divmod(bit, axis_bits)
    return (stream * axis_bits + place) * 2 + level % 2


@kernel
def _detect(
    r: LaneArray,
    z: LaneArray,
    order: LaneArray,
    prior: LaneArray,
    posterior: LaneArray,
    in_path_order: LaneArray,
    tree: Tree,
) -> None:
    vectors, streams = order.shape
    bits = prior.shape[1]
    path_prior, path_posterior = in_path_order[0], in_path_order[1]
    for v in range(vectors):
        for bit in range(bits):
            owner = order[v, streams - 1 - bit * streams // bits]
            for stream in range(streams):
                place = _place(bit, stream, tree.axis_bits)
                path_prior[bit] = where(owner == stream, prior[v, place], path_prior[bit])
        search(r[v], z[v], path_prior, path_posterior, tree)
        for bit in range(bits):
            owner = order[v, streams - 1 - bit * streams // bits]
            for stream in range(streams):
                place = _place(bit, stream, tree.axis_bits)
                posterior[v, place] = where(
                    owner == stream, path_posterior[bit], posterior[v, place]
                )
