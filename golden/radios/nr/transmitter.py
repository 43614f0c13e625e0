"""From an NR transport block to the grid of its slot."""

import numpy as np

from mimorx.golden.codes import crc
from mimorx.golden.codes.ldpc_encoder import mother_words
from mimorx.golden.radios.transport import layer_symbols
from mimorx.kinds.codes.nr_ldpc import NrLdpc
from mimorx.ofdm.nr.blocks import transmission
from mimorx.ofdm.nr.grants import Grant
from mimorx.ofdm.nr.slot import BLOCK_CARRIERS, SYMBOLS
from mimorx.ofdm.transport import Word
from mimorx.tables import nr_ldpc


def segment(bits: np.ndarray, count: int) -> np.ndarray:
    """A transport block with its CRC, as (count, K′). Several blocks gain a CRC each."""
    rows = bits.reshape(count, -1)
    return np.hstack([rows, crc.parity(rows, "24b")]) if count > 1 else rows


def coded_bits(word: Word, payload: np.ndarray) -> np.ndarray:
    """After rate matching, the bit interleaver and concatenation: g of TS 38.212 §5.5."""
    bits = np.concatenate([payload, crc.parity(payload[None], word.crc)[0]])
    first = word.blocks[0].code  # the others differ from it in their lengths alone
    assert isinstance(first, NrLdpc)
    mothers = mother_words(first, segment(bits, len(word.blocks)))
    sent = (
        mother[code.selection][nr_ldpc.interleaver(code.coded_bits, word.qm)]
        for mother, (code, _, _) in zip(mothers, word.blocks, strict=True)
    )
    return np.concatenate(list(sent))


def slot_grid(grant: Grant, payload: np.ndarray) -> np.ndarray:
    """(symbols, subcarriers, antennas). Before the precoder, each layer's data have unit power."""
    sent = transmission(grant.codeword, grant.vectors)
    grid = np.zeros((SYMBOLS, BLOCK_CARRIERS * grant.n_prb_grid, grant.layers), complex)
    own = grid[:, grant.band]
    own[grant.data_places()] = layer_symbols(sent, [coded_bits(sent.words[0], payload)])
    for layer, port in enumerate(grant.ports):
        own[*grant.pilot_elements(port.group), layer] = grant.amplitude * grant.pilots(port)
    return grid @ grant.precoder.T
