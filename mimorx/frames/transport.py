"""What both models need to turn one grant's vectors into transport blocks."""

import functools
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.design.transport import layers_design
from mimorx.errors import InputError
from mimorx.frames.fields import DealtDetector
from mimorx.frames.groups import Member
from mimorx.frames.inputs import checked_array, refuse_where
from mimorx.frames.reception import Reception
from mimorx.kinds.keys import refuse
from mimorx.kinds.protocols import DetectorModel
from mimorx.ofdm.transport import Group, Transmission, Word
from mimorx.tables import crc

#: An array, or None, for each codeword of a grant or each member of a group.
ForEach = Sequence[np.ndarray | None]


class TransportBlock(NamedTuple):
    payload: np.ndarray  # its bits, without the CRC
    ok: bool  # its CRC holds, and so does that of every code block
    blocks_ok: np.ndarray  # each code block's own verdict
    passes: np.ndarray  # the detector passes that each code block took
    #: On request, the LLRs of its blocks' mother words in a row: the next transmission's `earlier`.
    combined: np.ndarray | None


class GrantDecoder(ABC):
    """Takes each group of a `Transmission` through a model's loop, and joins the blocks.

    `core` is a `transport_core`. It holds working memory, so give each thread its own.
    """

    def __init__(self, core: Design) -> None:
        self.core = core
        self._detector = functools.lru_cache(maxsize=32)(self._batch_detector)

    def _batch_detector(self, widths: tuple[int, ...], is_alone: bool) -> DetectorModel:
        detector = self._new_detector(widths)
        return DealtDetector(detector) if is_alone else detector

    @abstractmethod
    def _new_detector(self, widths: tuple[int, ...]) -> DetectorModel:
        """For layers of so many bits a symbol."""

    @abstractmethod
    def _receive(
        self,
        widths: tuple[int, ...],
        members: tuple[Member, ...],
        detector: DetectorModel,
        inputs: Sequence[np.ndarray],
        earlier: ForEach,
        max_passes: ForEach,
        keep_combined: bool,
    ) -> list[Reception]:
        """Each member's frames, for a batch of groups with H, y, N0 and the mask in `inputs`."""

    @abstractmethod
    def _holds(self, bits: np.ndarray, name: str) -> bool:
        """Whether the bits end in their own CRC."""

    def decode_transmission(
        self,
        sent: Transmission,
        inputs: Sequence[np.ndarray],
        earlier: ForEach | None = None,
        keep_combined: bool = False,
        max_passes: ForEach | None = None,
    ) -> list[TransportBlock]:
        """`inputs` are H, y and N0, with a row for each vector, as the model's loop takes them.

        `max_passes`, with a number for each code block, reproduces those that the RTL cut short.
        """
        soft = checked_soft_bits(sent, earlier)
        most: Sequence[Any] = max_passes or [None] * len(sent.words)
        batches = defaultdict(list)  # groups of one shape go through the loop side by side
        for group in sent.groups():
            shape = tuple(self._member(sent, group, *own) for own in group.members)
            batches[shape].append(group)
        frames: list[list[Any]] = [[None] * len(word.blocks) for word in sent.words]
        for members, groups in batches.items():
            rows = [np.stack([a[g.first : g.stop] for g in groups]) for a in (*inputs, sent.mask)]
            places = list(zip(*(group.members for group in groups), strict=True))
            known, cuts = ([_rows(values, own) for own in places] for values in (soft, most))
            detector = self._detector(sent.widths, len(groups) == 1)
            results = self._receive(
                sent.widths, members, detector, rows, known, cuts, keep_combined
            )
            for own, result in zip(places, results, strict=True):
                for row, (word, block) in enumerate(own):
                    frames[word][block] = result, row
        return [self._joined(*own) for own in zip(sent.words, frames, strict=True)]

    def _member(self, sent: Transmission, group: Group, number: int, index: int) -> Member:
        word, block = sent.words[number], sent.words[number].blocks[index]
        design = replace(layers_design(self.core, word.layers, word.qm), code=block.code)
        lead, trail = block.first - group.first, group.stop - block.stop
        return Member(design, sent.streams(number), lead=lead, trail=trail)

    def _joined(self, word: Word, frames: Sequence[tuple[Reception, int]]) -> TransportBlock:
        parts = []
        for (code, _, _), (result, row) in zip(word.blocks, frames, strict=True):
            own_crc = crc.length(code.crc) if len(frames) > 1 else 0
            parts.append(result.bits[row, code.filler : code.block - own_crc])
        bits, blocks_ok = np.concatenate(parts), np.array([own.ok[row] for own, row in frames])
        kept = [own.combined[row] for own, row in frames if own.combined is not None]
        return TransportBlock(
            bits[: -crc.length(word.crc)],
            bool(blocks_ok.all()) and self._holds(bits, word.crc),
            blocks_ok,
            np.array([own.passes[row] for own, row in frames]),
            np.concatenate(kept) if kept else None,
        )


def _rows(values: Sequence[Any], places: Sequence[tuple[int, int]]) -> np.ndarray | None:
    """The element of each of some blocks, which are of one word."""
    if values[places[0][0]] is None:
        return None
    return np.array([values[word][block] for word, block in places])


def checked_soft_bits(sent: Transmission, earlier: ForEach | None) -> list[list[np.ndarray] | None]:
    """For each word that has earlier LLRs, those of each of its blocks."""
    earlier = [None] * len(sent.words) if earlier is None else earlier
    if len(earlier) != len(sent.words):
        raise InputError(f"earlier has {len(earlier)} elements for {len(sent.words)} codewords")
    split: list[list[np.ndarray] | None] = []
    for number, (word, llrs) in enumerate(zip(sent.words, earlier, strict=True)):
        ends = np.cumsum([block.code.mother_bits for block in word.blocks])
        if llrs is not None and np.shape(llrs) != (ends[-1],):
            raise InputError(
                f"codeword {number} combines {ends[-1]} LLRs, but the earlier transmission left "
                f"{np.size(llrs)}: a retransmission must have the same tbs"
            )
        if llrs is not None:
            llrs = checked_array("earlier", llrs, (ends[-1],)).astype(float)
        split.append(None if llrs is None else np.split(llrs, ends[:-1]))
    return split


def check_fits(core: Design, sent: Transmission) -> None:
    """Refuse a grant that is wider than the core."""
    link = core.widest_link
    if (layers := len(sent.widths)) > link.streams:
        refuse("layers", layers, f"this receiver takes {link.streams}, on {link.rx} antennas")
    if (qm := max(sent.widths)) > link.bits_per_symbol:
        refuse("qm", qm, f"this receiver is built for up to {link.bits_per_symbol}")


def checked_vectors(core: Design, sent: Transmission, h: Any, y: Any, n0: Any) -> list[np.ndarray]:
    """H (vectors, rx, layers), y (vectors, rx), and N0 spread over the vectors."""
    check_fits(core, sent)
    h = checked_array("H", h, (sent.vectors, core.link.rx, len(sent.widths)), real=False)
    y = checked_array("y", y, h.shape[:-1], real=False)
    n0 = checked_array("n0", n0, h.shape[: min(np.ndim(n0), 1)])
    refuse_where("n0", n0, n0 < 0, "a noise variance cannot be negative")
    return [h.astype(complex), y.astype(complex), np.broadcast_to(n0, len(h)).astype(float)]
