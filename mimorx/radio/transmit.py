"""Writing bursts as a SigMF recording."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mimorx.design import Design
from mimorx.errors import InputError
from mimorx.files import writing_whole
from mimorx.frames.inputs import checked_bits
from mimorx.kinds.keys import number, whole

_MOST_BURSTS, _LONGEST_GAP = 10**6, 1 << 20


class Files(NamedTuple):
    meta: Path
    data: Path
    bits: Path


class Transmission(NamedTuple):
    meta: Path
    data: Path
    bits: Path  # what was sent, a frame a line
    starts: list[int]  # each burst's first sample
    samples: int


class Waveform(NamedTuple):
    samples: np.ndarray  # (antennas, n)
    sample_rate: float
    starts: list[int]  # of what is annotated
    span: int  # the samples of each of those


def transmit(
    design: Design,
    name: str | os.PathLike[str],
    bits: ArrayLike | None = None,
    *,
    bursts: int = 1,
    ebn0_db: float | None = None,
    gap: int = 400,
    seed: int = 0,
) -> Transmission:
    """Write NAME.sigmf-meta, NAME.sigmf-data and NAME-bits.txt. `gap` samples part the bursts.

    `bits` are blocks that fill whole bursts; without them, `bursts` are random. With `ebn0_db` the
    recording is the receiver's, through the design's channel; without, the transmitter's.
    """
    from mimorx.golden.radios.burst import make_burst, over_the_air

    gap, files = whole(0, _LONGEST_GAP)("the gap", gap), files_of(Path(name))
    blocks = (
        _blocks(design, bits)
        if bits is not None
        else [None] * whole(1, _MOST_BURSTS)("bursts", bursts)
    )
    level = None if ebn0_db is None else number(-100, 300)("Eb/N0", ebn0_db)
    starts, length = [], 0
    with _drafts(files) as (meta, lines, data):
        for index, own in enumerate(blocks):
            random = np.random.default_rng([seed, index])
            burst, sent = make_burst(design, random, own)
            samples = np.pad(burst, ((0, 0), (gap, gap * (index == len(blocks) - 1))))
            samples = samples if level is None else over_the_air(design, samples, level, random)
            axes = _axes(design, level, samples)
            if not index:
                _require_room(files.data.parent, len(blocks) * (axes.nbytes + sent.size))
            data.write(axes.tobytes())
            lines.writelines(map(_line, sent))
            starts.append(length + gap)
            length += samples.shape[1]
        spans = starts, burst.shape[1]
        meta.write(_metadata(design, level, Waveform(samples, design.air.recording_rate, *spans)))
    return Transmission(*files, starts, length)


def write_waveform(
    design: Design,
    files: Files,
    waveform: Waveform,
    rows: Sequence[np.ndarray],
    ebn0_db: float | None,
) -> None:
    """A recording that was made in one piece, and the bits that it carries."""
    with _drafts(files) as (meta, lines, data):
        data.write(_axes(design, ebn0_db, waveform.samples).tobytes())
        lines.writelines(map(_line, rows))
        meta.write(_metadata(design, ebn0_db, waveform))


@contextmanager
def _drafts(files: Files) -> Iterator[tuple[BinaryIO, BinaryIO, BinaryIO]]:
    """All three are drafted before any is replaced, so a failure spares an older recording."""
    with (
        writing_whole(files.meta) as meta,
        writing_whole(files.bits) as lines,
        writing_whole(files.data) as data,
    ):
        yield meta, lines, data
        meta.flush()
        lines.flush()


def files_of(name: Path) -> Files:
    if name.is_dir():
        name = name / "recording"
    elif name.suffix.startswith(".sigmf"):
        name = name.with_suffix("")
    return Files(*(Path(f"{name}{end}") for end in (".sigmf-meta", ".sigmf-data", "-bits.txt")))


def row_bits(design: Design) -> int:
    """Of a row of `bits`: a block, or a standard packet."""
    return 8 * design.air.packet_bytes or design.code.block


def _require_room(folder: Path, size: int) -> None:
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"the recording would take {size / 1e9:,.1f} GB, and its folder has {free / 1e9:,.1f} "
            "free; send fewer bursts"
        )


def _axes(design: Design, ebn0_db: float | None, samples: np.ndarray) -> np.ndarray:
    """As the data file has them."""
    kind = "<i2" if _is_counts(design, ebn0_db) else "<f4"
    return np.ascontiguousarray(samples.T).view(float).astype(kind)


def _is_counts(design: Design, ebn0_db: float | None) -> bool:
    return ebn0_db is not None and bool(design.channel.adc_bits)


def _line(bits: np.ndarray) -> bytes:
    return (bits + ord("0")).astype(np.uint8).tobytes() + b"\n"


def _metadata(design: Design, ebn0_db: float | None, waveform: Waveform) -> bytes:
    from sigmf import SigMFFile

    samples, rate, starts, burst_samples = waveform
    facts = {
        "core:datatype": "ci16_le" if _is_counts(design, ebn0_db) else "cf32_le",
        "core:sample_rate": rate,
        "core:num_channels": len(samples),
        "core:description": f"{design.name}: "
        + ("as sent" if ebn0_db is None else f"Eb/N0 {ebn0_db:g} dB"),
        "core:recorder": "mimorx",
    }
    notes = [{"core:sample_start": start, "core:sample_count": burst_samples} for start in starts]
    document = {"global": facts, "captures": [{"core:sample_start": 0}], "annotations": notes}
    return (SigMFFile(document).dumps() + "\n").encode()


def _blocks(design: Design, bits: ArrayLike) -> list[np.ndarray]:
    rows = checked_bits("bits", bits, ("frames", row_bits(design)))
    frames = 1 if design.air.packet_bytes else design.frames_per_burst
    if len(rows) % frames:
        raise InputError(f"a burst takes {frames} frames, so {len(rows)} do not fill whole bursts")
    return np.split(rows, len(rows) // frames)
