"""DC remover, synchroniser, FFT and estimator, joined."""

from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.fixedpoint.frontend.conditioning import without_dc
from mimorx.fixedpoint.frontend.estimator import Estimator, Training
from mimorx.fixedpoint.frontend.fft import fft
from mimorx.fixedpoint.frontend.sync import Synchroniser
from mimorx.fixedpoint.loop import Inputs
from mimorx.ofdm.conditioning import Read
from mimorx.ofdm.front_end import dc_block, dc_history


class Stages(NamedTuple):
    """One burst's codes, as each block gives them."""

    windows: np.ndarray  # (symbols, rx, fft, 2)
    spectra: np.ndarray  # the same, in bit-reversed order
    inputs: Inputs  # of the burst's frames
    angle: int  # the carrier offset, as a code of `formats.angle`
    trained: Training


class FrontEnd:
    """From a converter's codes to the codes that `Receiver.receive_codes` takes."""

    def __init__(self, design: Design) -> None:
        self.design, self.synchroniser = design, Synchroniser(design)
        self.estimator = Estimator(design, self.synchroniser.plan)

    def conditioned(self, read: Read, length: int, dc: np.ndarray | None = None) -> Read:
        """What the other methods take: a converter's codes without their DC.

        The remover starts as after a reset, or settled on the codes `dc` (rx, 2).
        """
        design = self.design
        block, history = dc_block(design.air), dc_history(design)
        return without_dc(read, length, design.link.rx, design.formats.sample, block, history, dc)

    def burst(self, read: Read, start: int) -> Stages:
        """Receive the burst at a start that `synchroniser.starts` gave."""
        design = self.design
        windows, angle = self.synchroniser.windows(read, start)
        spectra = fft(windows, design.formats)
        vectors, trained = self.estimator.estimate(spectra)
        h, y, n0 = (codes[design.frame_places].astype(np.int32) for codes in vectors)
        masks = np.tile(design.mask, (design.frames_per_burst, 1, 1))
        return Stages(windows, spectra, Inputs(h, y, n0, masks), angle, trained)
