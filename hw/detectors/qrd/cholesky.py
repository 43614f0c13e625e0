"""The steps of the factorisation. Each takes a matrix of held values and returns the next."""

import itertools
from typing import Any

from amaranth import Cat

from mimorx.design import Design
from mimorx.hw.detectors.qrd.inverse_root import inverse_root
from mimorx.hw.detectors.qrd.rates import Matrix, Place, Rates
from mimorx.hw.parts.arithmetic import one_hot, pick
from mimorx.hw.parts.products import Dot, Term, complex_terms
from mimorx.hw.parts.timeline import Held, Timeline


def _places(rows: range, streams: int) -> list[Place]:
    return [
        (j, k, axis)
        for j in rows
        for k in range(j, streams + 1)
        for axis in range(1 if j == k else 2)
    ]


def gram(rates: Rates, design: Design, h: list[Any], y: list[Any], noise: Held | None) -> Matrix:
    """[HᴴH + noise·I, Hᴴy]."""
    f, streams = design.formats, design.link.streams
    rows = [[*gains, sample] for gains, sample in zip(h, y, strict=True)]
    dots = {
        (j, k, axis): Dot(
            [term for row in rows for term in complex_terms(row[j], row[k], axis, conjugate=True)],
            noise if j == k else None,
        )
        for j, k, axis in _places(range(streams), streams)
    }
    diagonal = {place: dot for place, dot in dots.items() if place[0] == place[1]}
    above = {place: dot for place, dot in dots.items() if place[0] < place[1] < streams}
    matched = {place: dot for place, dot in dots.items() if place[1] == streams}
    return (
        rates.compute(diagonal, 2 * f.h.fwl, f.gram, offset_fwl=f.n0.fwl)
        | rates.compute(above, 2 * f.h.fwl, f.gram)
        | rates.compute(matched, f.h.fwl + f.y.fwl, f.gram)
    )


def _pivot(t: Timeline, diagonal: list[Held]) -> Held:
    """The index of the least value, the first if tied."""
    time, places = max(held.since for held in diagonal), range(len(diagonal))
    weaker = {
        (k, j): t.register(diagonal[k].at(time) < diagonal[j].at(time), "weaker")
        for j, k in itertools.combinations(places, 2)
    }

    def is_least(k: int) -> Any:
        return Cat(weaker[k, j] if j < k else ~weaker[j, k] for j in places if j != k).all()

    return t.latch(one_hot([(is_least(k), k) for k in places]), time + 1, "pivot")


def bring_weakest(
    rates: Rates, i: int, matrix: Matrix, order: list[Held]
) -> tuple[Matrix, list[Held]]:
    """Exchange row and column i with those of the least remaining diagonal."""
    candidates = range(i, len(order))
    pivot = _pivot(rates.matrix, [matrix[j, j, 0] for j in candidates])
    [vectors_pivot], swaps = rates.for_vectors([pivot]), [{i: k, k: i} for k in candidates]

    def chosen(t: Timeline, sources: list[tuple[Held, bool]], name: str) -> Held:
        """The source that the pivot selects; each comes with whether to negate it."""
        if all(source is sources[0][0] and not negate for source, negate in sources):
            return sources[0][0]
        own = vectors_pivot if t is rates.vector else pivot
        when = max(own.since, *(source.since for source, _ in sources))
        values = [(-s.at(when))[:-1].as_signed() if negate else s.at(when) for s, negate in sources]
        return t.latch(pick(t.read(own, when), values), when, name)

    def entry(j: int, k: int, axis: int) -> tuple[Held, bool]:
        return (matrix[j, k, axis], False) if j <= k else (matrix[k, j, axis], axis == 1)

    def exchanged(j: int, k: int, axis: int) -> Held:
        sources = [entry(swap.get(j, j), swap.get(k, k), axis) for swap in swaps]
        return chosen(rates.of((j, k, axis)), sources, f"g{j}{k}{axis}")

    return {place: exchanged(*place) for place in matrix}, [
        chosen(rates.matrix, [(order[swap.get(j, j)], False) for swap in swaps], f"order{j}")
        for j in range(len(order))
    ]


def eliminate(rates: Rates, design: Design, i: int, matrix: Matrix) -> Matrix:
    """R_ij = G_ij/√G_ii, then G_jk −= conj(R_ij)·R_ik."""
    f, streams = design.formats, design.link.streams
    inverse = inverse_root(rates.matrix, design, matrix[i, i, 0], matrix[i, i, 0].since, f.gram)
    diagonal, *others = _places(range(i, i + 1), streams)
    # Nothing waits for the diagonal, so it goes last.
    scaled = {place: Dot([Term(matrix[place], inverse)]) for place in [*others, diagonal]}
    matrix = matrix | rates.compute(scaled, f.gram.fwl + f.inverse_root.fwl, f.factor)

    row = {k: [matrix[i, k, 0], matrix[i, k, 1]] for k in range(i + 1, streams + 1)}
    reduced = {
        (j, k, axis): Dot(
            complex_terms(row[j], row[k], axis, conjugate=True, negative=True), matrix[j, k, axis]
        )
        for j, k, axis in _places(range(i + 1, streams), streams)
    }
    return matrix | rates.compute(reduced, 2 * f.factor.fwl, f.gram, offset_fwl=f.gram.fwl)
