"""The sizes of a transport block's code blocks: TS 36.212 §5.1.2 and §5.1.4.1.2."""

from typing import NamedTuple

from mimorx.errors import InputError
from mimorx.kinds.keys import whole
from mimorx.tables import qpp

CRC_BITS = 24
_LARGEST = max(qpp.COEFFICIENTS)


class CodeBlock(NamedTuple):
    """The values of `code.block`, `code.filler` and `code.crc` for one block."""

    block: int
    filler: int
    crc: str


def code_blocks(transport_bits: int) -> list[CodeBlock]:
    """The blocks of a transport block of that many bits, not counting its CRC."""
    bits = whole(1, 2**24)("the transport block's size", transport_bits) + CRC_BITS
    count = 1 if bits <= _LARGEST else -(-bits // (_LARGEST - CRC_BITS))
    if count > 1:
        bits += count * CRC_BITS
    larger = min(size for size in qpp.COEFFICIENTS if count * size >= bits)
    sizes = [larger] * count
    if count > 1:
        smaller = max(size for size in qpp.COEFFICIENTS if size < larger)
        shortened = (count * larger - bits) // (larger - smaller)
        sizes[:shortened] = [smaller] * shortened
    # A lone block has no CRC of its own, and ends with the transport block's.
    name = "24b" if count > 1 else "24a"
    return [CodeBlock(size, (sum(sizes) - bits) * (r == 0), name) for r, size in enumerate(sizes)]


def coded_lengths(total_bits: int, blocks: int, symbol_bits: int) -> list[int]:
    """Each block's `code.coded_bits`, out of G = `total_bits`; `symbol_bits` is N_L·Q_m."""
    symbols, rest = divmod(total_bits, whole(1, 32)("symbol_bits", symbol_bits))
    if rest or not 1 <= blocks <= symbols:
        raise InputError(f"{total_bits} bits are no whole {symbol_bits}s for {blocks} blocks")
    return [symbol_bits * ((symbols + r) // blocks) for r in range(blocks)]
