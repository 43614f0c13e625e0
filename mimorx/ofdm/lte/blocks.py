"""The codewords of LTE's shared channel: TS 36.211 §6.3.1, TS 36.212 §5.3.2, TS 36.213 §7.1.7.

A grant is one or two `Codeword`s and a number of vectors, one for each resource element in the
order of mapping. The first codeword has the first layers. Transmit diversity counts as one layer.
"""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mimorx.errors import InputError
from mimorx.kinds.codes.turbo import MAX_CODED_BITS, Turbo
from mimorx.kinds.keys import choice, flag, refuse, whole
from mimorx.ofdm.lte.segmentation import CRC_BITS, code_blocks, coded_lengths
from mimorx.ofdm.transport import Block, Transmission, Word
from mimorx.tables import lte_sizes, qpp, rate_matching

MOST_LAYERS = 4
MOST_TBS = 2**19 - 8
MOST_SOFT_BITS = 2**22 - 1
#: A codeword that is longer than any code block may be must have a rate of at least 1 in this.
MOST_BITS_A_BIT = 16
#: The keys of a core that takes every code block.
CORE_KEYS = {"code.kind": "turbo", "code.block": max(qpp.COEFFICIENTS)}
_USUAL = Turbo(block=max(qpp.COEFFICIENTS), rate=None, coded_bits=1)


@dataclass(frozen=True, kw_only=True)
class Codeword:
    """One transport block's format. A bad value raises a `Refusal` that names its field.

    qm : the bits of a symbol: 2, 4, 6 or 8.
    tbs : the transport block's bits, without its CRC.
    seed : the scrambler's c_init, from `scrambling_seed`.
    layers : the columns of H that carry it.
    diversity : it was sent with transmit diversity. It then has one layer here, and N_L is 2.
    soft_bits : N_IR, the terminal's soft buffer for this one transport block; None is ample.
        That is ⌊N_soft/(K_C·K_MIMO·min(M_DL_HARQ, 8))⌋ in TS 36.212 §5.1.4.1.2.
    """

    qm: int
    tbs: int
    seed: int
    rv: int = 0
    layers: int = 1
    diversity: bool = False
    soft_bits: int | None = None

    def __post_init__(self) -> None:
        choice(2, 4, 6, 8)("qm", self.qm)
        if whole(8, MOST_TBS)("tbs", self.tbs) % 8:
            refuse("tbs", self.tbs, "a transport block has whole bytes")
        whole(0, 2**31 - 1)("seed", self.seed)
        whole(0, 3)("rv", self.rv)
        whole(1, MOST_LAYERS)("layers", self.layers)
        if flag("diversity", self.diversity) and self.layers > 1:
            refuse("layers", self.layers, "transmit diversity arrives combined, as one layer")
        if self.soft_bits is not None:
            whole(least_soft_bits(self.tbs), MOST_SOFT_BITS)("soft_bits", self.soft_bits)


def least_soft_bits(tbs: Any) -> Any:
    """Enough for every code block's systematic bits and some parity; terminals have far more."""
    return tbs + (tbs >> 4) + 128


def scrambling_seed(rnti: int, codeword: int, subframe: int, cell_id: int) -> int:
    """c_init, for codeword 0 or 1 in subframe 0 to 9."""
    return (rnti << 14) + (codeword << 13) + (subframe << 9) + cell_id


def sizes_of_mcs(mcs: int, prbs: int, layers: int = 1, table: str = "qam64") -> tuple[int, int]:
    """`qm` and `tbs` for so many resource blocks. `table` is "qam64" or "qam256"."""
    entries = lte_sizes.MCS[choice(*lte_sizes.MCS)("mcs_table", table)]
    qm, row = entries[whole(0, len(entries) - 1)("mcs", mcs)]
    sizes = lte_sizes.TBS[row]
    if not 1 <= prbs * layers <= len(sizes):
        legal = f"its table has 1 to {len(sizes) // layers} resource blocks; give qm and tbs"
        refuse("mcs", mcs, legal)
    return qm, sizes[prbs * layers - 1]


@dataclass(frozen=True, kw_only=True)
class BlockCode(Turbo):
    """The turbo code of one code block, whose circular buffer ends after `buffer` = N_cb bits."""

    buffer: int | None

    @property
    def selection(self) -> np.ndarray:
        sizes = self.block + 4, self.coded_bits
        return rate_matching.selection(*sizes, self.rv, self.filler, self.buffer)


def transmission(codewords: Sequence[Codeword], vectors: int, core: Turbo = _USUAL) -> Transmission:
    """Where every code block lies, or a refusal if they do not fit. `core` gives their decoder."""
    if len(codewords) not in (1, 2):
        raise InputError(f"a grant has one codeword or two, not {len(codewords)}")
    if len(codewords) > 1 and any(own.diversity for own in codewords):
        raise InputError("transmit diversity carries one codeword, not 2")
    if (layers := sum(own.layers for own in codewords)) > MOST_LAYERS:
        refuse("layers", layers, f"the codewords have {MOST_LAYERS} at most, together")
    return Transmission(tuple(_word(own, vectors, core) for own in codewords))


def _word(codeword: Codeword, vectors: int, core: Turbo) -> Word:
    bits, tbs = codeword.qm * codeword.layers, codeword.tbs
    if tbs + CRC_BITS > vectors * bits:
        refuse("tbs", tbs, f"with its CRC, that is a rate above 1 in {vectors * bits} coded bits")
    if vectors * bits > max(MAX_CODED_BITS, MOST_BITS_A_BIT * tbs):
        refuse(
            "tbs", tbs, f"{vectors * bits} coded bits take a rate of 1/{MOST_BITS_A_BIT} or more"
        )
    if codeword.diversity and vectors % 2:
        raise InputError(f"transmit diversity sends pairs of elements, and there are {vectors}")
    sizes = code_blocks(tbs)
    lengths = coded_lengths(vectors * bits, len(sizes), bits << codeword.diversity)
    buffer = codeword.soft_bits and codeword.soft_bits // len(sizes)
    keys: dict[str, Any] = asdict(core) | {"rate": None, "rv": codeword.rv, "buffer": buffer}
    spans = itertools.pairwise(itertools.accumulate((own // bits for own in lengths), initial=0))
    codes: list[dict[str, Any]] = [
        keys | size._asdict() | {"coded_bits": length}
        for size, length in zip(sizes, lengths, strict=True)
    ]
    blocks = tuple(Block(BlockCode(**own), *span) for own, span in zip(codes, spans, strict=True))
    return Word(
        qm=codeword.qm, layers=codeword.layers, seed=codeword.seed, crc="24a", blocks=blocks
    )
