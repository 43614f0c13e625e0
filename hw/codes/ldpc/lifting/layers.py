"""The order in which a base matrix's circulants are read and written, whatever its lifting.

The checks run a row once for each fold. Two folds of a row share no word, so only a row's first
fold may have to wait, and never longer than if the code were not folded at all.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from mimorx.hw.codes.ldpc.program import Kind, Step, gap, write_orders
from mimorx.hw.codes.ldpc.sequencer import STOP_CYCLES


class Edge(NamedTuple):
    column: int
    rank: int  # the highest is written first
    follows: int  # the number of layers up to the last earlier one that has this column


class Layer(NamedTuple):
    edges: list[Edge]  # in the order of reading
    idles: int  # cycles before it
    first_idles: int  # likewise, if the layers before it are skipped


@functools.cache
def layers_of(rows: tuple[tuple[int, ...], ...], core: int) -> list[Layer]:
    """For the columns of each row in the order of decoding. The last `core` are never skipped."""
    # The core is ordered as if it ran alone, as it does at the highest rates.
    writes = write_orders(rows)[:-core] + write_orders(rows[-core:])
    reads = _read_orders(writes)[:-core] + _read_orders(writes[-core:])
    seen: dict[int, int] = {}
    steps: list[Step] = []
    parts = []
    for number, (written, read) in enumerate(zip(writes, reads, strict=True)):
        top = len(read) - 1
        edges = [Edge(c, top - written.index(c), seen.get(c, 0)) for c in read]
        own = [
            Step(Kind.CHECK, column, rank=rank, top_rank=top, ends_layer=column == read[-1])
            for column, rank, _ in edges
        ]
        idle = gap(steps, own, forwarding=False)
        parts.append((edges, len(idle), len(steps) + len(idle)))
        steps += idle + own
        seen |= dict.fromkeys(read, number + 1)

    def first_idles(number: int) -> int:
        edges, _, start = parts[number]
        again = len(gap(steps[start:], steps[start:], forwarding=False))
        return max(again, STOP_CYCLES - len(edges))

    return [
        Layer(edges, idles, first_idles(number) if number <= len(rows) - core else 0)
        for number, (edges, idles, _) in enumerate(parts)
    ]


def _read_orders(writes: Sequence[list[int]]) -> list[list[int]]:
    """Each layer's columns, with those first that were written longest ago."""

    def written(number: int, column: int) -> tuple[int, int]:
        earlier = ((-n, writes[(number - n) % len(writes)]) for n in itertools.count(1))
        return next((when, order.index(column)) for when, order in earlier if column in order)

    return [sorted(order, key=functools.partial(written, n)) for n, order in enumerate(writes)]
