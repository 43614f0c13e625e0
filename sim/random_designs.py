"""Random legal designs, for holding the generator as a whole to the model."""

from typing import Any

import numpy as np

from mimorx import fixedpoint
from mimorx.design import Design, load_design
from mimorx.errors import InputError
from mimorx.hw import blocks
from mimorx.sim.stimulus import random_ldpc
from mimorx.tables import ldpc, qam, qpp

_LARGEST_BLOCK = 104  # short frames meet every boundary, and run fast
#: The kinds of detector and code, and the block, that seeds take in turn.
SUBJECTS = [
    *(("kbest", "turbo", block) for block in blocks.BLOCKS),
    *(("mmse-ic", "turbo", block) for block in ("gram", "mapper", "demapper", "detector")),
    ("lmmse", "turbo", "detector"),
    ("kbest", "ldpc", "ldpc"),
    ("kbest", "ldpc", "receiver"),
    ("mmse-ic", "turbo", "receiver"),
    *((kind, "turbo", "detector") for kind in ("lc-kbest", "ssfe", "rescoring")),
    ("rescoring", "turbo", "search"),
    ("joint", "turbo", "detector"),
]


def random_design(seed: int) -> tuple[Design, str]:
    """A design, and the block of it to run."""
    random = np.random.default_rng(seed)
    detector, code, block = SUBJECTS[seed % len(SUBJECTS)]
    keys = _keys(random, block)
    if detector != "kbest":
        k = keys.pop("detector.k")
        keys = {name: value for name, value in keys.items() if "flexible" not in name}
        keys |= {
            "detector.kind": detector,
            "hardware.cycles_per_vector": int(random.integers(2, 20)),
        }
        if detector == "ssfe":
            keys["detector.children"] = random.integers(1, 4, 3).tolist()
        elif detector == "joint":
            modulation, points = [("qpsk", 16), ("16qam", 256)][random.integers(2)]
            keys |= {"link.tx": 2, "link.rx": max(keys["link.rx"], 2)}
            keys |= {"link.modulation": modulation, "hardware.cycles_per_vector": points // 4}
            keys["precoder.labels"] = random.permutation(points).tolist()
        elif detector in ("lc-kbest", "rescoring"):
            step = 1 << qam.BITS_PER_SYMBOL[keys["link.modulation"]] // 2
            keys["detector.k"] = -(-k // step) * step if detector == "lc-kbest" else k
    if code == "ldpc":
        keys = {name: value for name, value in keys.items() if "code." not in name}
        keys |= _ldpc_keys(random)
    design = load_design(None, keys)
    for name in random.permutation(list(design.formats))[:4].tolist():
        pair = np.add(
            (design.formats[name].iwl, design.formats[name].fwl), random.integers(-1, 2, 2)
        )
        try:
            changed = design.replace({f"formats.{name}": pair.tolist()})
            fixedpoint.Receiver(changed)
            design = changed
        except InputError:
            continue  # the design's own rules say which formats are legal
    return design, block


def _ldpc_keys(random: np.random.Generator) -> dict[str, Any]:
    """Short codes on few lanes, which simulate fast; tests/sim runs the long and wide ones."""
    return random_ldpc(random, _LARGEST_BLOCK, 1000, ldpc.CODES[:4]) | {
        "code.kind": "ldpc",
        "code.algorithm": str(random.choice(["offset-min-sum", "normalised-min-sum", "min-sum"])),
        "code.offset": int(random.integers(1, 3)) / 2,
        "code.scale": int(random.integers(16, 33)) / 32,
        "formats.llr": [4, int(random.integers(1, 4))],
        "hardware.checks_per_cycle": int(random.choice([3, 9, 9, 27])),
    }


def _keys(random: np.random.Generator, block: str) -> dict[str, Any]:
    def up_to(low: int, high: int) -> int:
        """Small values are likelier: they are cheap, and they are the corner cases."""
        return int(low * ((high + 1) / low) ** random.random())

    def one_of(*options: Any) -> Any:
        return options[random.integers(len(options))]

    streams = up_to(1, 3 if block == "receiver" else 4)
    size = one_of(*(size for size in qpp.COEFFICIENTS if size <= _LARGEST_BLOCK))
    k = up_to(2, 64 // streams**2 + 2 if streams > 1 else 64)
    decodes = blocks.decodes(block)
    keys = {
        "link.tx": streams,
        "link.rx": up_to(streams, 8),
        "link.modulation": one_of("qpsk", "16qam", "64qam"),
        "link.interleaver": one_of("priority", "none", "random"),
        "link.scrambling": one_of(True, False),
        "code.block": size,
        "code.coded_bits": up_to(size, 7 * size // 2) if decodes else up_to(8, 12) * 4 * streams,
        "code.rv": one_of(0, 0, 1, 2, 3),
        "code.crc": one_of("24a", "24b", "16", "none"),
        "code.algorithm": one_of("max-star", "max-log", "scaled-max-log"),
        "code.engines": one_of(1, 1, 2, 2, 4, 8),
        "code.window": one_of(0, 8, up_to(8, 24), up_to(8, size)),
        "detector.k": k,
        "detector.scale": int(random.integers(8, 33)) / 32,
        "detector.clip": up_to(2, 12),
        "schedule.inner": [up_to(1, 2) for _ in range(up_to(1, 3))],
        "schedule.early_stop": one_of(True, True, False),
        "hardware.cycles_per_vector": up_to(max(1, k // 4), 2 * k),
        "hardware.cycles_per_matrix": up_to(streams, 12),
        "hardware.frames_in_flight": up_to(1, 4),
    }
    if decodes and random.random() < 0.3:
        keys |= {"link.interleaver": "none", "flexible.enabled": True}
    return keys
