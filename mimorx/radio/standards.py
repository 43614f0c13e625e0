"""Receiving and sending by a grants file, in the standard that `ofdm.standard` names."""

import importlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from mimorx.design import Design
from mimorx.errors import InputError, Notify
from mimorx.io.recordings import Recording
from mimorx.kinds.keys import choice, number
from mimorx.ofdm.grants import GrantsSource
from mimorx.radio.granted import GrantsReceived, GrantsSent
from mimorx.radio.transmit import files_of, write_waveform


def _part(design: Design, name: str) -> ModuleType:
    """Each standard has a folder here, with the modules `receive` and `transmit`."""
    if not design.takes_grants:
        raise InputError(f"{design.name} takes no grants: use a design such as lte-pdsch")
    return importlib.import_module(f"mimorx.radio.{design.air.standard}.{name}")


def receive_grants(
    design: Design,
    recording: Any,
    grants: GrantsSource,
    model: str = "fixed",
    notice: Notify = lambda text: None,
    *,
    centre_offset_hz: float = 0.0,
    earlier: Mapping[str, np.ndarray] | None = None,
) -> GrantsReceived:
    """The granted blocks of a `Recording`, or of a complex array (antennas, samples).

    `grants` is a file, or what it holds. `earlier` is the `combined` of the recording before.
    NR also takes one slot's grid, as an array (antennas, 14, subcarriers).
    """
    standard, model = _part(design, "receive"), choice("float", "fixed", "rtl")("model", model)
    if design.air.takes_grids and isinstance(recording, np.ndarray) and recording.ndim > 2:
        return standard.receive_grid(design, recording, grants, model, notice, earlier)
    recording = recording if isinstance(recording, Recording) else Recording.of(recording)
    return standard.receive(design, recording, grants, model, notice, centre_offset_hz, earlier)


def transmit_grants(
    design: Design,
    name: str | os.PathLike[str],
    grants: GrantsSource,
    payloads: Sequence[np.ndarray] | None = None,
    *,
    ebn0_db: float | None = None,
    seed: int = 0,
) -> GrantsSent:
    """Write NAME.sigmf-meta, NAME.sigmf-data and NAME-bits.txt.

    `payloads` has the bits of each codeword of each grant. With `ebn0_db` the recording is the
    receiver's, through the design's channel; without, the transmitter's.
    """
    level = None if ebn0_db is None else number(-100, 300)("Eb/N0", ebn0_db)
    files, random = files_of(Path(name)), np.random.default_rng(seed)
    waveform, blocks = _part(design, "transmit").waveform(design, grants, payloads, level, random)
    write_waveform(design, files, waveform, [block.bits for block in blocks], level)
    return GrantsSent(*files, waveform.samples.shape[1], blocks)
