"""From a transmitter's samples to a receiver's: paths, clocks, noise and the converter."""

import math

import numpy as np
import scipy  # which loads scipy.signal, a second's work, only on use
from scipy import fft

from mimorx.design import Design
from mimorx.golden.link.fading import Fading

_MOMENTS = 33  # at which the paths are drawn; between them they move in straight lines
_FINE = 16  # the oversampling at which a clock offset is interpolated linearly


def _gaussians(random: np.random.Generator, *shape: int) -> np.ndarray:
    return random.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def propagate(
    design: Design, sent: np.ndarray, n0: float, random: np.random.Generator, moments: int = 0
) -> np.ndarray:
    """Samples (streams, n) to (rx, n), through a new draw of the channel. They should end in zeros.

    `n0` is the noise on a carrier, as the receiver's FFT will see it. A long signal may ask for
    more `moments` at which the paths are drawn.
    """
    channel, step, count = design.channel, design.air.oversampling, sent.shape[1]
    channel.check_senders(len(sent))
    fading = Fading(design, np.linspace(0, count / step, max(moments, _MOMENTS)))
    own = fading.link_paths(_gaussians(random, 1, *fading.draw_shape(len(sent))))
    received = _through(sent, own[0], (fading.delays + channel.delay) * step)
    if math.isfinite(channel.sir_db):
        paths = fading.paths(_gaussians(random, 1, *fading.draw_shape(channel.interferers)))
        power = 10 ** (-channel.sir_db / 10) / channel.interferers
        others = _gaussians(random, channel.interferers, count) * np.sqrt(power)
        received += _through(others, paths[0], fading.delays * step)
    if channel.clock_ppm:
        fine = scipy.signal.resample(received, _FINE * count, axis=1)
        times = _FINE * np.arange(count) / (1 + 1e-6 * channel.clock_ppm)
        received = np.array([np.interp(times, np.arange(len(row)), row) for row in fine])
    cycles = channel.carrier_offset_hz / design.air.recording_rate * np.arange(count)
    noise = np.sqrt(n0) * _gaussians(random, *received.shape)
    received = received * np.exp(2j * np.pi * cycles) + noise
    if channel.dc_offset:
        rms = np.sqrt(design.link.streams * len(design.burst.carriers) / design.burst.fft)
        phases = 1 + np.arange(len(received))[:, None]  # the receiver's own, so never drawn anew
        received += channel.dc_offset * rms * np.exp(1j * phases)
    return received


def _through(sent: np.ndarray, gains: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Samples (senders, n) to (rx, n), over paths of gains (moments, paths, rx, senders)."""
    count = sent.shape[1]
    spectrum = fft.fft(sent, fft.next_fast_len(count))
    if (gains == gains[0]).all():  # the paths stand still, so one filter does for them all
        phases = np.exp(-2j * np.pi * np.outer(delays, fft.fftfreq(spectrum.shape[1])))
        return fft.ifft((np.tensordot(gains[0], phases, (0, 0)) * spectrum).sum(axis=1))[:, :count]
    before, share = np.divmod(np.arange(count) * (len(gains) - 1) / count, 1)
    before, share = before.astype(int), share[:, None, None]
    received = np.zeros((gains.shape[2], count), complex)
    for path, delay in zip(gains.swapaxes(0, 1), delays, strict=True):
        delayed = fft.ifft(spectrum * np.exp(-2j * np.pi * fft.fftfreq(spectrum.shape[1]) * delay))
        moving = path[before] * (1 - share) + path[before + 1] * share
        received += np.einsum("nrs,sn->rn", moving, delayed[:, :count])
    return received


def convert(design: Design, samples: np.ndarray) -> np.ndarray:
    """Whole numbers of `channel.adc_bits`, with the mean signal 18 dB below full scale."""
    if not (bits := design.channel.adc_bits):
        return samples
    full = 1 << (bits - 1)
    codes = np.rint(samples.view(float) * full / 8 / np.sqrt(design.link.streams))
    return np.clip(codes, -full, full - 1).view(complex)
