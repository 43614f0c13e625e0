"""How the code blocks of one grant lie in its vectors, whatever the standard.

A grant has one or two *words*, each the coded form of a transport block. A word has some layers
of every vector to itself, and its code blocks follow one another in whole vectors.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mimorx.kinds.code import Code
from mimorx.tables import gold


class Block(NamedTuple):
    """A code block, in the vectors from `first` until before `stop`."""

    code: Code
    first: int
    stop: int

    @property
    def middle(self) -> int:
        return (self.first + self.stop + 1) // 2


@dataclass(frozen=True, kw_only=True)
class Word:
    """A lone block ends in the transport block's `crc`. Several have one of their own as well."""

    qm: int
    layers: int
    seed: int  # c_init of its Gold sequence
    crc: str
    blocks: tuple[Block, ...]


class Group(NamedTuple):
    """One code block, or one of each word, in the vectors that they cover together."""

    first: int
    stop: int
    members: tuple[tuple[int, int], ...]  # the number of a word, and of its block


@dataclass(frozen=True)
class Transmission:
    words: tuple[Word, ...]

    @property
    def vectors(self) -> int:
        return self.words[0].blocks[-1].stop

    @property
    def widths(self) -> tuple[int, ...]:
        """The bits of each layer's symbols."""
        return tuple(word.qm for word in self.words for _ in range(word.layers))

    def streams(self, word: int) -> tuple[int, ...]:
        """The layers of that word."""
        first = sum(earlier.layers for earlier in self.words[:word])
        return tuple(range(first, first + self.words[word].layers))

    @functools.cached_property
    def mask(self) -> np.ndarray:
        """(vectors, bits a vector): 1 where a bit is inverted on the air."""
        bits = [(word.seed, self.vectors * word.layers * word.qm) for word in self.words]
        return np.hstack([gold.gold_sequence(*own).reshape(self.vectors, -1) for own in bits])

    def groups(self) -> Iterator[Group]:
        """The blocks that the loop takes together, in order.

        Each word's next block is taken if it begins before the middle of the other's. So words with
        equally many blocks pair all of them. Otherwise the surplus ones are decoded alone.
        """
        done = [0] * len(self.words)
        while heads := {
            number: word.blocks[done[number]]
            for number, word in enumerate(self.words)
            if done[number] < len(word.blocks)
        }:
            middle = min(block.middle for block in heads.values())
            taken = {number: block for number, block in heads.items() if block.first < middle}
            yield Group(
                min(block.first for block in taken.values()),
                max(block.stop for block in taken.values()),
                tuple((number, done[number]) for number in taken),
            )
            for number in taken:
                done[number] += 1
