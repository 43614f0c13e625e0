"""Random legal designs, for holding the generator as a whole to the model."""

from typing import Any, NamedTuple

import numpy as np

from mimorx import fixedpoint
from mimorx.design import Design, load_design
from mimorx.design.sections import DEADLINE_RESERVE
from mimorx.errors import InputError
from mimorx.frames.control import has_control_word
from mimorx.hw import blocks
from mimorx.kinds import registry
from mimorx.sim.stimulus import random_convolutional, random_ldpc, random_nr_ldpc
from mimorx.tables import ldpc, qam, qpp

Keys = dict[str, Any]
_LARGEST_BLOCK = 104  # short frames meet every boundary, and run fast
_EBN0_DB, _RADIO_EBN0_DB = (-2, 15, 3), (8, 15)  # a radio must find a burst to be compared
DETECTORS = ("kbest", "mmse-ic", "rescoring", "lmmse", "lc-kbest", "ssfe", "joint")
#: Those that take several passes. The convolutional code takes one.
CODES = ("turbo", "ldpc", "none")
#: What a receiver may have beside its detector and code. Each is drawn on its own.
FEATURES = ("deadline", "shared QR", "retransmissions", "front end")


class Subject(NamedTuple):
    detector: str
    code: str
    block: str
    is_flexible: bool = False


#: 7, 3 and 2 have no common factor, so these are all the combinations, and neighbours differ.
RECEIVERS = [
    Subject(DETECTORS[n % 7], CODES[n % 3], "receiver", n % 2 == 0) for n in range(7 * 3 * 2)
] + [Subject(DETECTORS[n % 7], "convolutional", "receiver", n % 2 == 0) for n in range(7 * 2)]
_NR = "nr-ldpc"
_NR_RECEIVERS = [Subject(DETECTORS[n % 7], _NR, "receiver", n % 2 == 0) for n in range(7 * 2)]
PARTS = [
    *(Subject("kbest", "turbo", block) for block in blocks.BLOCKS if block != "receiver"),
    *(Subject("mmse-ic", "turbo", block) for block in ("gram", "mapper", "demapper", "detector")),
    *(Subject(kind, "turbo", "detector") for kind in DETECTORS[2:]),
    Subject("rescoring", "turbo", "search"),
    Subject("kbest", "ldpc", "ldpc"),
    *(Subject("kbest", code, code, is_flexible=True) for code in ("turbo", "ldpc")),
]
#: Seeds take these in turn. New ones go last, so that a seed keeps its design.
SUBJECTS = PARTS + RECEIVERS
SUBJECTS += [Subject("kbest", "convolutional", "convolutional", own) for own in (False, True)]
SUBJECTS += [Subject("kbest", _NR, _NR, own) for own in (False, True)] + _NR_RECEIVERS
RECEIVERS += _NR_RECEIVERS


def random_design(seed: int) -> tuple[Design, str]:
    """A design, and the block of it to run."""
    random, subject = _Draws(seed), SUBJECTS[seed % len(SUBJECTS)]
    keys = _link_keys(random, subject)
    keys |= _detector_keys(random, subject.detector, keys)
    keys |= _code_keys(random, subject, keys["link.tx"])
    keys |= _loop_keys(random, subject)
    block = subject.block
    if blocks.decodes(block):
        features = [name for name in FEATURES if random.chance(0.35)]
        keys |= _feature_keys(random, features, load_design(None, keys), block)
        block = "radio" if "ofdm.fft" in keys else block
    keys["hardware.frames_in_decoder"] = 1 + (seed // 2) % 2
    return _with_odd_formats(random, load_design(None, keys)), block


def sim_options(design: Design, block: str, seed: int, most_frames: int = 3) -> dict[str, Any]:
    """The arguments of `simulate` for a random design, with a frame at each level."""
    is_radio = block == "radio"
    levels = (_RADIO_EBN0_DB if is_radio else _EBN0_DB)[:most_frames]
    return {
        "block": block,
        # Icarus shows an X, but may take half an hour for a large radio's bursts.
        "simulator": "compiled" if is_radio else "icarus",
        "frames": len(levels),
        "ebn0_db": levels,
        "stall": 0.2,
        "seed": seed,
        "mixed": blocks.decodes(block) and has_control_word(design),
    }


class _Draws:
    def __init__(self, seed: int) -> None:
        self.generator = np.random.default_rng(seed)

    def up_to(self, low: int, high: int) -> int:
        """Small values are likelier: they are cheap, and they are the corner cases."""
        return int(low * ((high + 1) / low) ** self.generator.random())

    def one_of(self, *options: Any) -> Any:
        return options[self.generator.integers(len(options))]

    def chance(self, probability: float) -> bool:
        return self.generator.random() < probability


def _link_keys(random: _Draws, subject: Subject) -> Keys:
    kind, most = registry.DETECTORS[subject.detector], 3 if subject.block == "receiver" else 4
    streams = kind.streams[0] if kind.streams else random.up_to(1, most)
    tables = [name for name in registry.CODES[subject.code].interleavers if name != "none"]
    return {
        "link.tx": streams,
        "link.rx": random.up_to(streams, 8),
        "link.modulation": random.one_of(*kind.modulations),
        "link.interleaver": random.one_of("none", *tables * (not subject.is_flexible)),
        "link.scrambling": random.chance(0.5),
    }


def _detector_keys(random: _Draws, kind: str, link: Keys) -> Keys:
    streams, bits = link["link.tx"], qam.BITS_PER_SYMBOL[link["link.modulation"]]
    k, children = random.up_to(2, 64 // streams**2 + 2 if streams > 1 else 64), 1 << (bits // 2)
    own: dict[str, Keys] = {
        "kbest": {"detector.k": k, "hardware.cycles_per_vector": random.up_to(-(-k // 4), 2 * k)},
        "rescoring": {"detector.k": k},
        "lc-kbest": {"detector.k": -(-k // children) * children},
        "ssfe": {"detector.children": [random.up_to(1, 3) for _ in range(3)]},
        "joint": {"hardware.cycles_per_vector": 4**bits // 4},
    }
    return {
        "detector.kind": kind,
        "detector.scale": random.up_to(8, 32) / 32,
        "detector.clip": random.up_to(2, 12),
        "hardware.cycles_per_vector": random.up_to(2, 19),
        "hardware.cycles_per_matrix": random.up_to(streams, 12),
    } | own.get(kind, {})


def _code_keys(random: _Draws, subject: Subject, streams: int) -> Keys:
    if subject.code == _NR:
        keys = random_nr_ldpc(random.generator, _LARGEST_BLOCK, 720)
        keys |= {"flexible.block": _LARGEST_BLOCK, "flexible.vectors": 360}
        return {"code.kind": _NR, "hardware.checks_per_cycle": random.up_to(1, 18)} | keys
    if subject.code not in CODES:  # its long blocks take several tracebacks
        keys = random_convolutional(random.generator, random.one_of(_LARGEST_BLOCK, 420), 1000)
        return {"code.kind": subject.code} | keys
    decodes = blocks.decodes(subject.block)
    block = random.one_of(*(size for size in qpp.COEFFICIENTS if size <= _LARGEST_BLOCK))
    sent = random.up_to(block, 7 * block // 2) if decodes else random.up_to(8, 12) * 4 * streams
    turbo = {
        "code.block": block,
        "code.coded_bits": sent,
        "code.rv": random.one_of(0, 0, 1, 2, 3),
        "code.crc": random.one_of("24a", "24b", "16", "none"),
        "code.filler": random.one_of(0, 0, random.up_to(1, 15)),
        "code.algorithm": random.one_of("max-star", "max-log", "scaled-max-log"),
        "code.engines": random.one_of(1, 1, 2, 2, 4, 8),
        "code.window": random.one_of(0, 8, random.up_to(8, 24), random.up_to(8, block)),
    }
    # Short codes on few lanes simulate fast; other tests run the long and wide ones.
    short_ldpc = random_ldpc(random.generator, _LARGEST_BLOCK, 1000, ldpc.CODES[:4]) | {
        "code.algorithm": random.one_of("offset-min-sum", "normalised-min-sum", "min-sum"),
        "code.offset": random.up_to(1, 2) / 2,
        "code.scale": random.up_to(16, 32) / 32,
        "formats.llr": [4, random.up_to(1, 3)],
        "hardware.checks_per_cycle": random.one_of(3, 9, 9, 27),
    }
    uncoded = {"code.block": random.up_to(8, _LARGEST_BLOCK)}
    own: list[Keys] = [turbo, short_ldpc, uncoded]
    return {"code.kind": subject.code} | own[CODES.index(subject.code)]


def _loop_keys(random: _Draws, subject: Subject) -> Keys:
    passes = random.up_to(1, 3) if subject.code in (*CODES, _NR) else 1
    return {
        "schedule.inner": [random.up_to(1, 2) for _ in range(passes)],
        "schedule.early_stop": random.chance(0.7),
        "hardware.frames_in_flight": random.up_to(1, 4),
        "hardware.retransmissions": False,
        "hardware.llrs_per_beat": random.one_of(1, 2, 4, 8),
        "flexible.enabled": subject.is_flexible,
    }


def _feature_keys(random: _Draws, features: list[str], plain: Design, block: str) -> Keys:
    keys: Keys = {"hardware.retransmissions": "retransmissions" in features}
    if block != "receiver":
        return keys
    if "deadline" in features:
        slots = DEADLINE_RESERVE + random.up_to(1, 2) - 1
        keys |= {"schedule.deadline": True, "hardware.frames_in_flight": slots}
    if "front end" in features:  # each carrier has its own matrix, so no QR is shared
        symbols = -(-plain.vectors // 40)
        keys |= {"ofdm.fft": 64, "ofdm.carriers": 40, "ofdm.symbols": symbols}
    elif "shared QR" in features:
        sizes = [n for n in range(2, 9) if plain.flexible or plain.vectors % n == 0]
        group = random.one_of(*sizes or [plain.vectors])
        keys |= {"hardware.vectors_per_matrix": group, "channel.coherence": group}
    return keys


def _with_odd_formats(random: _Draws, design: Design) -> Design:
    """Up to four of its word lengths moved by a bit."""
    for name in random.generator.permutation(list(design.formats))[:4].tolist():
        format, change = design.formats[name], random.generator.integers(-1, 2, 2)
        pair = np.add((format.iwl, format.fwl), change).tolist()
        try:
            changed = design.replace({f"formats.{name}": pair})
            fixedpoint.Receiver(changed)
            design = changed
        except InputError:
            continue  # the design's own rules say which formats are legal
    return design
