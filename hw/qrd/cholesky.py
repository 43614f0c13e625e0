"""The steps of the factorisation. Each takes a matrix of held values and returns the next."""

from typing import Any

from amaranth import Cat

from mimorx.design import Design
from mimorx.hw.parts.arithmetic import one_hot, pick
from mimorx.hw.parts.products import Dot, Term, dot_products
from mimorx.hw.parts.timeline import Held, Timeline
from mimorx.hw.qrd.inverse_root import inverse_root

#: (row, column, axis) on and above the diagonal; the column after the last stream's is y's.
Place = tuple[int, int, int]
Matrix = dict[Place, Held]


def _places(rows: range, streams: int) -> list[Place]:
    return [
        (j, k, axis)
        for j in rows
        for k in range(j, streams + 1)
        for axis in range(1 if j == k else 2)
    ]


def _conjugate_product(a: list[Held], b: list[Held], axis: int, negative: bool) -> list[Term]:
    """The two terms of one axis of ±conj(a)·b."""
    return [Term(a[0], b[axis], negative), Term(a[1], b[1 - axis], negative != bool(axis))]


def gram(t: Timeline, design: Design, h: list[Any], y: list[Any], noise: Held) -> Matrix:
    """[HᴴH + N0·I, Hᴴy]."""
    f, streams = design.formats, design.link.streams
    rows = [[*gains, sample] for gains, sample in zip(h, y, strict=True)]
    places = _places(range(streams), streams)
    matrix: Matrix = {}
    for chosen, fwl, offset in [
        ([p for p in places if p[0] == p[1]], 2 * f.h.fwl, noise),
        ([p for p in places if p[0] < p[1] < streams], 2 * f.h.fwl, None),
        ([p for p in places if p[1] == streams], f.h.fwl + f.y.fwl, None),
    ]:
        dots = [
            Dot(
                [term for row in rows for term in _conjugate_product(row[j], row[k], axis, False)],
                offset,
            )
            for j, k, axis in chosen
        ]
        results = dot_products(t, dots, fwl, f.gram, offset_fwl=f.n0.fwl if offset else 0)
        matrix |= zip(chosen, results, strict=True)
    return matrix


def bring_weakest(
    t: Timeline, i: int, matrix: Matrix, order: list[Held]
) -> tuple[Matrix, list[Held]]:
    """Exchange row and column i with those of the least remaining diagonal, the first if tied."""
    candidates = range(i, len(order))
    time = max(matrix[j, j, 0].since for j in candidates)
    diagonal = {j: matrix[j, j, 0].at(time) for j in candidates}
    weaker = {
        (k, j): t.register(diagonal[k] < diagonal[j], "weaker")
        for j in candidates
        for k in candidates
        if j < k
    }

    def is_least(k: int) -> Any:
        return Cat(weaker[k, j] if j < k else ~weaker[j, k] for j in candidates if j != k).all()

    pivot = t.latch(one_hot([(is_least(k), k - i) for k in candidates]), time + 1, "pivot")

    def exchanged(sources: list[tuple[Held, bool]], name: str) -> Held:
        """The source that the pivot selects; each comes with whether to negate it."""
        if all(source is sources[0][0] and not negate for source, negate in sources):
            return sources[0][0]
        when = max(pivot.since, *(source.since for source, _ in sources))
        values = [(-s.at(when))[:-1].as_signed() if negate else s.at(when) for s, negate in sources]
        return t.latch(pick(pivot.at(when), values), when, name)

    def entry(j: int, k: int, axis: int) -> tuple[Held, bool]:
        return (matrix[j, k, axis], False) if j <= k else (matrix[k, j, axis], axis == 1)

    swaps = [{i: k, k: i} for k in candidates]
    return (
        {
            (j, k, axis): exchanged(
                [entry(s.get(j, j), s.get(k, k), axis) for s in swaps], f"g{j}{k}{axis}"
            )
            for j, k, axis in matrix
        },
        [
            exchanged([(order[s.get(j, j)], False) for s in swaps], f"order{j}")
            for j in range(len(order))
        ],
    )


def eliminate(t: Timeline, design: Design, i: int, matrix: Matrix) -> Matrix:
    """R_ij = G_ij/√G_ii, then G_jk −= conj(R_ij)·R_ik."""
    f, streams = design.formats, design.link.streams
    inverse = inverse_root(t, design, matrix[i, i, 0], matrix[i, i, 0].since, f.gram)
    places = _places(range(i, i + 1), streams)
    places.append(places.pop(0))  # nothing waits for the diagonal, so it goes last
    dots = [Dot([Term(matrix[place], inverse)]) for place in places]
    results = dot_products(t, dots, f.gram.fwl + f.inverse_root.fwl, f.factor)
    matrix = matrix | dict(zip(places, results, strict=True))

    row = {k: [matrix[i, k, 0], matrix[i, k, 1]] for k in range(i + 1, streams + 1)}
    places = _places(range(i + 1, streams), streams)
    dots = [
        Dot(_conjugate_product(row[j], row[k], axis, True), matrix[j, k, axis])
        for j, k, axis in places
    ]
    results = dot_products(t, dots, 2 * f.factor.fwl, f.gram, offset_fwl=f.gram.fwl)
    return matrix | dict(zip(places, results, strict=True))
