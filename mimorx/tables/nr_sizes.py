"""NR's modulation and coding schemes, and transport block sizes: TS 38.214 §5.1.3."""

import math
from fractions import Fraction

#: Tables 5.1.3.1-1 to -3: for the bits of a symbol, the rates times 1024, in the order of the MCS.
_RATES: dict[str, dict[int, tuple[float, ...]]] = {
    "qam64": {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    "qam256": {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
    "qam64_low_se": {
        2: (30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602),
        4: (340, 378, 434, 490, 553, 616),
        6: (438, 466, 517, 567, 616, 666, 719, 772),
    },
}
#: For each table and MCS, the bits of a symbol and the rate times 1024.
MCS = {
    name: [(qm, rate) for qm, rates in table.items() for rate in rates]
    for name, table in _RATES.items()
}
#: Table 5.1.3.2-1.
SMALL_SIZES = (
    *range(24, 193, 8), *range(208, 385, 16), *range(408, 577, 24), *range(608, 769, 32),
    808, 848, 888, 928, 984, 1032, 1064, *range(1128, 1353, 32), *range(1416, 1929, 64),
    *range(2024, 2281, 64), *range(2408, 2857, 64), 2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
)  # fmt: skip
_COUNTED_ELEMENTS = 156  # of a resource block, at most
_CRC_BITS = 24


def transport_block_size(
    elements: int, n_prb: int, bits_per_element: int, rate: Fraction, scaling: Fraction
) -> int:
    """For so many data `elements` in each resource block. Their bits are those of all layers."""
    bits = min(elements, _COUNTED_ELEMENTS) * n_prb * bits_per_element * rate * scaling
    if bits <= SMALL_SIZES[-1]:
        step = 1 << max(3, int(bits).bit_length() - 7)
        return next(size for size in SMALL_SIZES if size >= bits // step * step)
    step = 1 << (int(bits - _CRC_BITS).bit_length() - 6)
    rounded = max(3840, step * math.floor((bits - _CRC_BITS) / step + Fraction(1, 2)))
    blocks = -(-(rounded + _CRC_BITS) // (3816 if rate <= Fraction(1, 4) else 8424))
    if rate > Fraction(1, 4) and rounded <= 8424:
        blocks = 1
    return 8 * blocks * -(-(rounded + _CRC_BITS) // (8 * blocks)) - _CRC_BITS
