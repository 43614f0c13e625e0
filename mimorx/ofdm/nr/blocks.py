"""The codeword of NR's shared channels: TS 38.212 §5.2.2, §5.4.2.1, §6.2 and §7.2.

A grant is one `Codeword`, whose symbols are dealt to its layers, and a number of vectors: one for
each resource element, in the order of mapping.
"""

import itertools
from dataclasses import dataclass, replace

from mimorx.kinds.codes.nr_ldpc import LARGEST_BLOCK, MAX_CODED_BITS, NrLdpc
from mimorx.kinds.keys import refuse
from mimorx.kinds.link import Link
from mimorx.ofdm.lte.segmentation import CRC_BITS, coded_lengths
from mimorx.ofdm.transport import Block, Transmission, Word
from mimorx.tables import crc, nr_ldpc
from mimorx.tables.nr_sizes import SMALL_SIZES

MOST_LAYERS = 4  # of one codeword
MOST_TBS = 1_277_992
#: The keys of a core that takes every code block.
CORE_KEYS = {"code.kind": "nr-ldpc", "code.block": LARGEST_BLOCK}
_USUAL = NrLdpc.resolve({}, Link.resolve({}))


@dataclass(frozen=True, kw_only=True)
class Codeword:
    """One transport block's format.

    qm : the bits of a symbol: 2, 4, 6 or 8.
    tbs : the transport block's bits, without its CRC.
    rate : the target rate of its first transmission, which chooses the base graph.
    seed : the scrambler's c_init, from `scrambling_seed`.
    tbs_lbrm : the size that limits the circular buffers; None leaves them whole.
    """

    qm: int
    tbs: int
    rate: float
    seed: int
    rv: int = 0
    layers: int = 1
    tbs_lbrm: int | None = None

    @property
    def crc(self) -> str:
        return "24a" if self.tbs > SMALL_SIZES[-1] else "16"

    @property
    def graph(self) -> int:
        return nr_ldpc.graph_for(self.tbs, self.rate)

    @property
    def is_legal(self) -> bool:
        """Whether the standard has its size, which then parts into equal blocks of whole bytes."""
        if self.tbs <= SMALL_SIZES[-1]:
            return self.tbs in SMALL_SIZES
        bits = self.tbs + crc.length(self.crc)
        return bits % (8 * code_blocks(bits, self.graph)[0]) == 0


def scrambling_seed(rnti: int, n_id: int) -> int:
    """c_init: TS 38.211 §6.3.1.1 and §7.3.1.1."""
    return (rnti << 15) + n_id


def code_blocks(bits: int, graph: int) -> tuple[int, int]:
    """C and K′ for a transport block of so many bits with its CRC. Several blocks gain one each."""
    if bits <= (largest := nr_ldpc.GRAPHS[graph].largest_block):
        return 1, bits
    count = -(-bits // (largest - CRC_BITS))
    return count, bits // count + CRC_BITS


def transmission(codeword: Codeword, vectors: int, core: NrLdpc = _USUAL) -> Transmission:
    """Where every code block lies, or a refusal if they do not fit. `core` gives their decoder."""
    if not codeword.is_legal:
        below, above = (_nearest_size(codeword, step) for step in (-1, 1))
        refuse("tbs", codeword.tbs, f"at this rate the nearest NR sizes are {below} and {above}")
    graph, bits = codeword.graph, codeword.qm * codeword.layers
    count, block = code_blocks(codeword.tbs + crc.length(codeword.crc), graph)
    if not count <= vectors <= count * (MAX_CODED_BITS // bits):
        legal = f"{vectors * bits} coded bits do not suit its {count} code blocks"
        refuse("tbs", codeword.tbs, legal)
    lifting = nr_ldpc.lifting_for(graph, block)
    code = replace(
        core,
        block=block,
        graph=graph,
        lifting=lifting,
        buffer=_buffer(codeword, count, lifting),
        rate=None,
        rv=codeword.rv,
        crc="24b" if count > 1 else codeword.crc,
        interleave=codeword.qm,
    )
    lengths = coded_lengths(vectors * bits, count, bits)
    spans = itertools.pairwise(itertools.accumulate((own // bits for own in lengths), initial=0))
    blocks = tuple(
        Block(replace(code, coded_bits=length), *span)
        for length, span in zip(lengths, spans, strict=True)
    )
    keys = {"qm": codeword.qm, "layers": codeword.layers, "seed": codeword.seed}
    return Transmission((Word(**keys, crc=codeword.crc, blocks=blocks),))


def _nearest_size(codeword: Codeword, step: int) -> int:
    sizes = itertools.count(codeword.tbs + step, step)
    return next(tbs for tbs in sizes if replace(codeword, tbs=tbs).is_legal)


def _buffer(codeword: Codeword, count: int, lifting: int) -> int:
    """Ncb. The limit leaves room for a rate of 2/3."""
    whole = nr_ldpc.whole_buffer(codeword.graph, lifting)
    if codeword.tbs_lbrm is None:
        return whole
    least = nr_ldpc.least_buffer(codeword.graph, lifting)
    if (buffer := 3 * codeword.tbs_lbrm // (2 * count)) < least:
        legal = f"{codeword.tbs} bits take {-(-2 * count * least // 3)} or more"
        refuse("tbs_lbrm", codeword.tbs_lbrm, legal)
    return min(whole, buffer)
