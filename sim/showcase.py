"""The frames of an exported testbench: few, but between them all that a control word can ask."""

from collections.abc import Hashable

import numpy as np

from mimorx import fixedpoint, golden
from mimorx.design import Design
from mimorx.frames.control import control_word, fields_of, has_control_word
from mimorx.hw.blocks import FRONT_BLOCKS, decodes
from mimorx.sim.benches.bench import Bench
from mimorx.sim.benches.receiver import Batch, ReceiverBench, first_pass_llrs
from mimorx.sim.stimulus import noisy_frames, random_format

#: Frames that stop early, fail through every pass, and lie between.
_EBN0_DB = (20.0, -3.0, 3.0)
_DRAWS = 120  # formats to choose from
_FEW_VALUES = 4  # a field with more is shown at its two ends only


def showcase(design: Design, block: str) -> Bench:
    """Three frames in the design's own format; then other formats, and a retransmission."""
    if block in FRONT_BLOCKS:
        # One burst: the testbench sends faster than a converter, so a second could be dropped.
        return noisy_frames(design, block, _EBN0_DB[:1], seed=0).bench
    if not (decodes(block) and has_control_word(design)):
        return noisy_frames(design, block, _EBN0_DB, seed=0).bench
    batches = [_batch(design, block, level, n) for n, level in enumerate(_EBN0_DB)]
    for own in _spanning_formats(design, block) if design.flexible else ():
        batches.append(_batch(own, block, _EBN0_DB[-1], len(batches)))
    if design.hardware.retransmissions:
        batches += _retransmission(design, block, len(batches))
    return ReceiverBench(batches)


def _batch(design: Design, block: str, ebn0_db: float, index: int) -> Batch:
    frame = golden.make_frames(design, ebn0_db, [index], seed=0)
    codes = fixedpoint.Receiver(design).quantize(frame.h, frame.y, frame.n0, frame.mask)
    return Batch(design, codes if block == "receiver" else first_pass_llrs(design, codes))


def _spanning_formats(design: Design, block: str) -> list[Design]:
    """Each time the format that adds the most values of the control word; of equals, the shortest.

    They are chosen from the core's largest format and from random ones.
    """
    draws = (random_format(design, np.random.default_rng(n)) for n in range(_DRAWS))
    formats = [design, design.core, *sorted(draws, key=lambda own: own.code.coded_bits)]
    words = list(map(control_word, formats))
    shown: list[set[Hashable]] = [set() for _ in formats]
    for name in fields_of(design, receiver=block == "receiver").keys() - {"seed"}:
        # Of the list of iterations, the number of passes counts.
        values = [np.count_nonzero(w[name]) if name == "iterations" else w[name] for w in words]
        wanted = {*values} if len({*values}) <= _FEW_VALUES else {min(values), max(values)}
        for own, value in zip(shown, values, strict=True):
            own |= {(name, value)} if value in wanted else set()
    chosen, missing = [], set[Hashable]().union(*shown) - shown[0]
    while missing:
        best = max(range(len(formats)), key=lambda n: len(shown[n] & missing))
        chosen.append(formats[best])
        missing -= shown[best]
    return chosen


def _retransmission(design: Design, block: str, index: int) -> list[Batch]:
    """A block and its second transmission, at about the lowest Eb/N0 at which the two decode."""
    has_rv = "rv" in fields_of(design)
    again = (
        design.for_frame({"code.rv": (control_word(design)["rv"] + 2) % 4}) if has_rv else design
    )
    for level in range(-8, 21):
        first = _batch(design, block, level, index)._replace(keep=True)
        kept = ReceiverBench([first]).expected
        earlier = kept["llr"][kept["soft"] == 1][None].astype(np.int16)
        second = _batch(again, block, level, index)._replace(earlier=earlier)
        if ReceiverBench([second]).expected["ok"].any():
            break
    return [first, second]
