"""From a transport block to code blocks, and back: TS 36.212 §5.1.2."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mimorx.errors import InputError
from mimorx.frames.inputs import checked_bits
from mimorx.golden.codes import crc
from mimorx.ofdm.lte.segmentation import CRC_BITS, code_blocks


def segment(payloads: ArrayLike) -> list[np.ndarray]:
    """Transport blocks (n, bits) to the bits (n, block) of each of their `code_blocks`."""
    rest = checked_bits("payloads", payloads, ("n", "bits"))
    plan, blocks = code_blocks(rest.shape[1]), []
    rest = np.pad(_with_crc(rest, "24a"), ((0, 0), (plan[0].filler, 0)))
    if len(plan) == 1:
        return [rest]
    for size, _, name in plan:
        own, rest = np.hsplit(rest, [size - CRC_BITS])
        blocks.append(_with_crc(own, name))
    return blocks


def join_blocks(blocks: Sequence[ArrayLike], transport_bits: int) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `segment`: the payloads, and whether each one's CRC holds."""
    plan = code_blocks(transport_bits)
    if len(blocks) != len(plan):
        raise InputError(f"{transport_bits} bits make {len(plan)} blocks, not {len(blocks)}")
    parts = [checked_bits("a block", b, ("n", p.block)) for b, p in zip(blocks, plan, strict=True)]
    bits = np.hstack([part[:, :-CRC_BITS] for part in parts]) if len(plan) > 1 else parts[0]
    bits = bits[:, plan[0].filler :]
    return bits[:, :-CRC_BITS], crc.check(bits, "24a")


def _with_crc(bits: np.ndarray, name: str) -> np.ndarray:
    return np.hstack([bits, crc.parity(bits, name)])
