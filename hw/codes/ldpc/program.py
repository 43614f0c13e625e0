"""The decoder's program: which word it reads in each cycle, so that it never reads a stale one.

A layer's words are read one a cycle. Once the last is in, they are updated and written back one a
cycle, while the next layer is read. Those that are needed soonest are written first and read last,
and a cycle stays idle where that is not enough. The result is exactly layered decoding.

A word's *age* is the number of cycles since time 0 of its latest writing. It may be read at the age
`FORWARDED`, and at any age from `STORED` on; `stages` derives both.
"""

import functools
import itertools
from collections.abc import Collection, Sequence
from enum import IntEnum
from typing import NamedTuple

from mimorx.hw.codes.ldpc.folding import Folding
from mimorx.hw.codes.ldpc.stages import FORWARDED, STORED


class Kind(IntEnum):
    IDLE = 0
    LOAD = 1  # a pass's channel LLRs take the place of the last's, as if they were messages
    CHECK = 2
    UNLOAD = 3  # the totals less the channel LLRs leave, and so do the decisions


class Step(NamedTuple):
    """What the decoder does in one cycle."""

    kind: Kind = Kind.IDLE
    word: int = 0
    shift: int = 0  # the cyclic shift from how the word was left, to how this layer meets it
    first_shift: int = 0  # in a job's first iteration, which finds every word unshifted
    message: int = 0  # the address of its check-to-variable messages
    half: int = 0  # of the buffer in which a layer waits to be written
    rank: int = 0  # the highest is written first
    top_rank: int = 0  # the layer's highest
    ends_layer: bool = False
    ends_round: bool = False  # an iteration, or the unloading
    decides: bool = False  # the word's first reading in an iteration
    ties_to_one: bool = False  # a total of zero decides 1


class Program(NamedTuple):
    """Each part ends with the idle steps that let the next follow."""

    load: list[Step]
    iteration: list[Step]
    unload: list[Step]  # begins with idle steps instead


@functools.cache
def program(folding: Folding) -> Program:
    """The steps for one code. The last job's steps must be through before a load begins."""
    layers, words = folding.layers, range(folding.words)
    writes = write_orders(layers)
    reads = _read_slots(writes)
    final_shifts = {word: shift for layer in layers for word, shift in layer.items()}
    shifts, unseen, messages = dict(final_shifts), set(words), itertools.count(folding.words)
    iteration: list[Step] = []
    for number, (layer, order, slots) in enumerate(zip(layers, writes, reads, strict=True)):
        for word in slots:
            if word is None:
                iteration.append(Step())
                continue
            shift = (layer[word] - shifts[word]) % folding.lanes
            step = Step(
                Kind.CHECK,
                word,
                shift,
                first_shift=layer[word] if word in unseen else shift,
                message=next(messages),
                half=number % 2,
                rank=len(order) - 1 - order.index(word),
                top_rank=len(order) - 1,
                ends_layer=word == slots[-1],
                ends_round=(word == slots[-1] and number == len(layers) - 1),
                decides=word in unseen,
                ties_to_one=word >= folding.words - folding.folds,
            )
            iteration.append(step)
            shifts[word] = layer[word]
            unseen.discard(word)

    def sweep(kind: Kind, word: int) -> Step:
        """A load is a layer of one word. The first messages' addresses hold the channel LLRs."""
        shift = -final_shifts[word] % folding.lanes
        return Step(
            kind,
            word,
            shift=shift,
            first_shift=shift,
            message=word,
            half=word % 2,
            ends_layer=kind is Kind.LOAD,
        )

    load, unload = ([sweep(kind, word) for word in words] for kind in (Kind.LOAD, Kind.UNLOAD))
    unload[-1] = unload[-1]._replace(ends_round=True)
    iteration += gap(iteration, iteration)
    # An early stop joins the unloading at no fixed time, so that may rely on no forwarding.
    drain = gap(iteration, unload, forwarding=False)
    return Program(load + gap(load, iteration), iteration, drain + unload)


def write_orders(layers: Sequence[Collection[int]]) -> list[list[int]]:
    """Each layer's words, with those first that a later layer needs soonest."""

    def wait(number: int, word: int) -> int:
        return next(n for n in itertools.count(1) if word in layers[(number + n) % len(layers)])

    return [sorted(layer, key=functools.partial(wait, n)) for n, layer in enumerate(layers)]


def _read_slots(writes: Sequence[list[int]]) -> list[list[int | None]]:
    """For each layer, the word read in each cycle, if any. A first lap warms the pipeline up."""
    written: dict[int, int] = {}
    now = writer_free = 0
    layers = []
    for order in [*writes, *writes]:
        slots: list[int | None] = []
        waiting = sorted(order, key=lambda word: written.get(word, -STORED))
        while waiting:
            ages = {word: now - written.get(word, -STORED) for word in waiting}
            ready = [w for w in waiting if ages[w] == FORWARDED]
            ready += [w for w in waiting if ages[w] >= STORED]
            if len(waiting) == 1 and now < writer_free:
                ready = []
            slots.append(waiting.pop(waiting.index(ready[0])) if ready else None)
            now += 1
        written |= {word: now - 1 + place for place, word in enumerate(order)}
        writer_free = now - 1 + len(order)
        layers.append(slots)
    return layers[len(writes) :]


def gap(before: list[Step], after: list[Step], forwarding: bool = True) -> list[Step]:
    """The fewest idle steps that let `after` follow `before`."""
    gaps = ([Step()] * length for length in itertools.count())
    return next(own for own in gaps if _is_safe(before + own + after, len(before), forwarding))


def _is_safe(steps: Sequence[Step], boundary: int, forwarding: bool) -> bool:
    """Whether every read from `boundary` on finds its word's latest value, and no writes clash."""
    written: dict[int, int] = {}
    layer: list[Step] = []
    writer_free = 0
    for now, step in enumerate(steps):
        if step.kind is Kind.IDLE:
            continue
        age = now - written.get(step.word, -STORED)
        if now >= boundary and age < STORED and not (forwarding and age == FORWARDED):
            return False
        layer.append(step)
        if step.ends_layer:
            if now < writer_free:
                return False
            written |= {own.word: now + own.top_rank - own.rank for own in layer}
            layer, writer_free = [], now + len(layer)
    return True
