"""From a packet's samples to the receiver's vectors: see `mimorx.ofdm.packets.front_end`.

H has the shape (carriers, rx, senders, 2), over all of `wifi.CARRIERS`.
"""

import math
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.fixedpoint.frontend import fft
from mimorx.fixedpoint.frontend.arithmetic import (
    Pair,
    Words,
    conjugate,
    narrowed,
    pair,
    store,
    times,
)
from mimorx.fixedpoint.frontend.cordic import angle_of
from mimorx.fixedpoint.narrow import words
from mimorx.fixedpoint.radios.wifi.separator import separated
from mimorx.frames.packets import Carriers, Preamble
from mimorx.kinds.signals import Formats
from mimorx.lanes import inline, kernel
from mimorx.ofdm.conditioning import Read
from mimorx.ofdm.front_end import PHASE_BITS, arctangents, rotation_table
from mimorx.ofdm.packets import front_end as plan
from mimorx.ofdm.packets.front_end import (
    ADVANCE,
    GAIN_SHIFTS,
    PHASE_FWL,
    ROOT_TWO,
    ROOT_TWO_FWL,
    SLIP_PERIOD,
    SMOOTHING_FWL,
    Field,
    Scaling,
    Training,
)
from mimorx.tables import wifi

_FFT_BITS = 6
_SAMPLE = 1 << (PHASE_FWL - _FFT_BITS)  # the slope that a delay of one sample brings
_LARGEST_TILT = round(plan.LARGEST_TILT * 2**PHASE_FWL)
_MARGIN = ADVANCE + wifi.FFT // 2  # samples that a window may lie off its place
_LOWEST = int(wifi.CARRIERS[0])
_PILOTS = np.array(wifi.PILOTS) - _LOWEST
_BINS = fft.bit_reversed(wifi.FFT)[wifi.CARRIERS]


class Constants(NamedTuple):
    f: Words
    rotations: np.ndarray
    twiddles: np.ndarray
    arctangents: np.ndarray
    turns: np.ndarray  # `turn_codes`
    combining_shift: int
    scaling: Scaling

    @classmethod
    def of(cls, formats: Formats, antennas: int) -> "Constants":
        return cls(
            words(Words, formats),
            rotation_table(formats),
            fft.twiddle_tables(wifi.FFT, formats.twiddle),
            np.array(arctangents(formats)),
            plan.turn_codes(len(wifi.HT_SHIFTS)),
            plan.combining_shift(antennas),
            Scaling.of(antennas, formats.spectrum.fwl, formats.sample.fwl),
        )


class _Samples(NamedTuple):
    codes: np.ndarray
    first: int  # the time of the first of them
    offset: int  # the carrier's, over 64 samples
    bins: np.ndarray  # (rx, 64, 2): the present symbol's


class _Run(NamedTuple):
    """A `Field`, as the kernel takes it."""

    first_window: int
    spacing: int
    limit: int
    pilots: np.ndarray
    places: np.ndarray  # of the data carriers
    is_signal: bool
    is_stbc: bool  # of one stream, whose pairs are combined here
    doubled: int  # of several streams, whose pairs are separated later
    spreads_bpsk: bool  # several streams of it
    gain: int  # of y
    channel_gain: int  # of H, with `ROOT_TWO_FWL` fraction bits
    n0: int


class Demodulator:
    """A `mimorx.frames.packets.Demodulator` on codes. Its `level` has the header's own steps."""

    def __init__(self, core: Design, c: Constants, read: Read, preamble: Preamble) -> None:
        self._core, self._c, self._read, self._start = core, c, read, preamble.start
        self._offset = round(preamble.offset * (wifi.FFT << PHASE_FWL))
        self._legacy: tuple[int, int] | None = None  # its doublings, and N0 after them

    def _samples(self, first_window: int, stop: int) -> _Samples:
        first = first_window - _MARGIN
        codes = self._read(self._start + first, self._start + stop + _MARGIN)
        bins = np.empty((codes.shape[1], wifi.FFT, 2), np.int64)
        return _Samples(np.require(codes, np.int64, ["C", "W"]), first, self._offset, bins)

    def train(self, training: Training, smooths: bool) -> None:
        f, scaling, (senders, _) = self._c.f, self._c.scaling, training.signs.shape
        samples = self._samples(int(training.windows[0]), int(training.windows[-1]) + wifi.FFT)
        sums, self._h = np.zeros((2, len(_BINS), len(samples.bins), senders, 2), np.int64)
        noise = _train(samples, training, self._c, sums)
        power = _smooth(
            sums, training.is_inner & smooths, training.signs.shape[1], self._c, self._h
        )
        least, doublings = senders * scaling.least_power, 0
        while power << (2 * doublings) < least and doublings < plan.MOST_DOUBLINGS:
            doublings += 1
        self._doublings = doublings
        if not self._legacy:
            fwl = 2 * (f.spectrum.fwl - doublings) + scaling.noise_shift
            n0 = _scaled_noise(noise, fwl, scaling.noise_factor, f)
            self._legacy = doublings, n0
            logarithm = 16 * (power.bit_length() - 2) + ((power << 5) >> power.bit_length())
            self.level = 2 ** (max(logarithm - scaling.level_offset, 0) / 16)
            self.snr_db = 10 * math.log10(2 * max(power, 1) / max(noise, 1))
        # A step of over 6 dB since the legacy training is the radio's gain, which moves noise too.
        before, n0 = self._legacy
        change = (doublings > before) - (doublings < before)
        self._n0 = min(n0 << 2, f.n0.high) if change > 0 else n0 >> (2 * -change)

    def demodulate(self, field: Field, limit: int) -> tuple[Carriers, np.ndarray]:
        scheme, gain = field.scheme, 1 << self._doublings
        stop = min(field.stop, limit + 3 * field.spacing)
        samples = self._samples(
            field.first_window, max(stop, field.first_window + 2 * field.spacing)
        )
        run = _Run(
            first_window=field.first_window,
            spacing=field.spacing,
            limit=limit,
            pilots=field.pilots.astype(np.int64, order="C"),
            places=scheme.carriers - _LOWEST,
            is_signal=field == plan.SIGNALS,
            is_stbc=bool(scheme.stbc) and scheme.streams == 1,
            doubled=scheme.stbc if scheme.streams > 1 else 0,
            spreads_bpsk=scheme.bits == 1 and scheme.streams > 1,
            gain=gain,
            channel_gain=gain * (ROOT_TWO if scheme.bits == 1 else 1 << ROOT_TWO_FWL),
            n0=self._n0,
        )
        shape, rx = (field.symbols, len(run.places)), len(samples.bins)
        tails = (rx, scheme.streams + run.doubled, 2), (rx, 2), ()
        out = Carriers(*(np.zeros((*shape, *tail), np.int32) for tail in tails))
        on_i = np.zeros(field.symbols, np.int64)
        symbols = _demodulate(samples, run, self._c, self._h, out, on_i)
        out = Carriers(*(own[:symbols] for own in out))
        if run.doubled:
            return separated(self._core, out, run.doubled), on_i > 0
        return Carriers(*(own.reshape(-1, *own.shape[2:]) for own in out)), on_i > 0


@kernel
def _scaled_noise(noise: int, fwl: int, factor: int, f: Words) -> int:
    return narrowed(narrowed(noise, fwl, f.n0) * factor, f.n0.fwl + 8, f.n0)


@inline
def _phasor(phase: int, fwl: int, c: Constants) -> Pair:
    """e^(−j2π·phase), for a phase with `fwl` fraction bits."""
    return pair(c.rotations[(phase >> (fwl - PHASE_BITS)) & ((1 << PHASE_BITS) - 1)])


@inline
def _transform(s: _Samples, window: int, c: Constants) -> None:
    """Fill `s.bins` from the 64 samples at that time, with the carrier offset taken off."""
    for n in range(wifi.FFT):
        phasor = _phasor(s.offset * (window + n), PHASE_FWL + _FFT_BITS, c)
        for antenna in range(len(s.bins)):
            turned = times(pair(s.codes[window + n - s.first, antenna]), phasor)
            store(s.bins[antenna, n], turned, c.f.sample.fwl + c.f.twiddle.fwl, c.f.spectrum)
    fft.transform(s.bins, c.twiddles, c.f)


@inline
def _bin(s: _Samples, place: int, antenna: int, phase: int, slope: int, c: Constants) -> Pair:
    """A carrier with the phase and its slope taken off, in `spectrum`."""
    phasor = _phasor(phase + (place + _LOWEST) * slope, PHASE_FWL, c)
    real, imag = times(pair(s.bins[antenna, _BINS[place]]), phasor)
    fwl = c.f.spectrum.fwl + c.f.twiddle.fwl
    return narrowed(real, fwl, c.f.spectrum), narrowed(imag, fwl, c.f.spectrum)


@kernel
def _train(s: _Samples, training: Training, c: Constants, sums: np.ndarray) -> int:
    """Add up the symbols times their signs. Returns Σ|the first − the second|², for sender 0."""
    noise = 0
    for symbol, window in enumerate(training.windows):
        _transform(s, window - ADVANCE, c)
        for place in range(len(sums)):
            for antenna in range(sums.shape[1]):
                y = _bin(s, place, antenna, 0, -ADVANCE * _SAMPLE, c)
                for sender in range(sums.shape[2]):
                    sign = training.values[place] * training.signs[sender, symbol]
                    for axis in range(2):
                        if symbol == 1 and sender == 0:
                            noise += (sums[place, antenna, 0, axis] - sign * y[axis]) ** 2
                        sums[place, antenna, sender, axis] += sign * y[axis]
    return noise


@kernel
def _smooth(
    sums: np.ndarray, smooths: np.ndarray, symbols: int, c: Constants, h: np.ndarray
) -> int:
    """h = (r·below + 2·own + r*·above)/4, over the number of symbols. Returns Σ|h|²."""
    fwl, power = c.f.spectrum.fwl + SMOOTHING_FWL + 2 + symbols // 2, 0
    for place in range(len(sums)):
        for antenna in range(sums.shape[1]):
            for sender in range(sums.shape[2]):
                own = pair(sums[place, antenna, sender])
                real, imag = own[0] << (SMOOTHING_FWL + 1), own[1] << (SMOOTHING_FWL + 1)
                if smooths[place]:
                    turn = pair(c.turns[sender])
                    below = times(pair(sums[place - 1, antenna, sender]), turn)
                    above = times(pair(sums[place + 1, antenna, sender]), conjugate(turn))
                    real, imag = real + below[0] + above[0], imag + below[1] + above[1]
                else:
                    real, imag = 2 * real, 2 * imag
                entry = h[place, antenna, sender]
                store(entry, (real, imag), fwl, c.f.spectrum)
                power += entry[0] ** 2 + entry[1] ** 2
    return power


@inline
def _receive(
    s: _Samples, place: int, phase: int, slope: int, run: _Run, c: Constants, y: np.ndarray
) -> None:
    """Fill `y` (rx, 2) with a carrier in the receiver's format."""
    for antenna in range(len(y)):
        real, imag = _bin(s, place, antenna, phase, slope, c)
        store(y[antenna], (real * run.gain, imag * run.gain), c.f.spectrum.fwl, c.f.y)


@inline
def _combined(real: int, imag: int, c: Constants) -> Pair:
    """A sum of products of H and y, in the format of y."""
    fwl = c.f.h.fwl + c.f.y.fwl + c.combining_shift
    return narrowed(real, fwl, c.f.y), narrowed(imag, fwl, c.f.y)


@inline
def _matched(h: np.ndarray, signs: np.ndarray, y: np.ndarray, c: Constants) -> Pair:
    """Σ conj(H·signs)·y over the antennas."""
    real = imag = 0
    for antenna in range(len(y)):
        for sender in range(len(signs)):
            term = times(conjugate(pair(h[antenna, sender])), pair(y[antenna]))
            real, imag = real + signs[sender] * term[0], imag + signs[sender] * term[1]
    return _combined(real, imag, c)


@inline
def _phase_of(value: Pair, c: Constants) -> int:
    fwl = c.f.angle.fwl
    return angle_of(value[0], value[1], c.arctangents, fwl) << (PHASE_FWL - 1 - fwl)


@inline
def _pilot_errors(
    s: _Samples, h: np.ndarray, symbol: int, at: Pair, run: _Run, c: Constants, y: np.ndarray
) -> Pair:
    """The pilots' phase, and that of the upper two less that of the lower, at a phase and slope."""
    lower = upper = (0, 0)
    for number, place in enumerate(_PILOTS):
        _receive(s, place, at[0], at[1], run, c, y)
        own = _matched(h[place], run.pilots[symbol, number], y, c)
        if number < 2:
            lower = lower[0] + own[0], lower[1] + own[1]
        else:
            upper = upper[0] + own[0], upper[1] + own[1]
    half = 1 << (PHASE_FWL - 1)
    tilt = (_phase_of(upper, c) - _phase_of(lower, c) + half) % (2 * half) - half
    error = _phase_of((lower[0] + upper[0], lower[1] + upper[1]), c)
    return error, min(max(tilt, -_LARGEST_TILT), _LARGEST_TILT - 1)


@inline
def _alamouti(
    h: np.ndarray, y: np.ndarray, symbol: int, n: int, run: _Run, c: Constants, out: Carriers
) -> None:
    """Both symbols of a pair as one stream each, at the first antenna. `y` has the later one."""
    gain = first_real = first_imag = second_real = second_imag = 0
    earlier = out.y[symbol - 1, n]
    for antenna in range(len(y)):
        a, b = pair(h[antenna, 0]), pair(h[antenna, 1])
        early, late = (
            (np.int64(earlier[antenna, 0]), np.int64(earlier[antenna, 1])),
            pair(y[antenna]),
        )
        gain += a[0] ** 2 + a[1] ** 2 + b[0] ** 2 + b[1] ** 2
        own, other = times(conjugate(a), early), times(b, conjugate(late))
        first_real, first_imag = first_real + own[0] + other[0], first_imag + own[1] + other[1]
        own, other = times(conjugate(a), late), times(b, conjugate(early))
        second_real, second_imag = second_real + own[0] - other[0], second_imag + own[1] - other[1]
        earlier[antenna, 0] = earlier[antenna, 1] = 0
    gain = narrowed(gain, 2 * c.f.h.fwl + c.combining_shift, c.f.h)
    n0 = narrowed(run.n0 * gain, c.f.n0.fwl + c.f.h.fwl + c.combining_shift, c.f.n0)
    values = _combined(first_real, first_imag, c), _combined(second_real, second_imag, c)
    for number, value in enumerate(values):
        row = symbol - 1 + number
        out.y[row, n, 0, 0], out.y[row, n, 0, 1] = value
        out.h[row, n, 0, 0, 0], out.n0[row, n] = gain, n0


@inline
def _add_quadrature(h: np.ndarray, y: np.ndarray, flipped: int, c: Constants) -> None:
    """y += j·ΣH/√2, so that every BPSK stream is a point of QPSK.

    The second senders of so many `flipped` streams send a conjugate, and count negatively.
    """
    fwl = max(c.f.h.fwl + ROOT_TWO_FWL + 1, c.f.y.fwl)
    for antenna in range(len(y)):
        for axis in range(2):
            other = 0
            for sender in range(h.shape[1]):
                sign = -1 if sender % 2 and sender < 2 * flipped else 1
                other += sign * h[antenna, sender, 1 - axis] * (ROOT_TWO if axis else -ROOT_TWO)
            other <<= fwl - (c.f.h.fwl + ROOT_TWO_FWL + 1)
            y[antenna, axis] = narrowed((y[antenna, axis] << (fwl - c.f.y.fwl)) + other, fwl, c.f.y)


@inline
def _emit(
    h: np.ndarray, y: np.ndarray, symbol: int, n: int, run: _Run, c: Constants, out: Carriers
) -> None:
    if run.is_stbc and symbol % 2:
        _alamouti(h, y, symbol, n, run, c, out)
        return
    if run.spreads_bpsk:
        _add_quadrature(h, y, run.doubled * (symbol % 2), c)
    out.n0[symbol, n] = run.n0
    for antenna in range(len(y)):
        for axis in range(2):
            out.y[symbol, n, antenna, axis] = y[antenna, axis]
            for stream in range(0 if run.is_stbc else h.shape[1]):
                out.h[symbol, n, antenna, stream, axis] = h[antenna, stream, axis]


@kernel
def _demodulate(
    s: _Samples, run: _Run, c: Constants, trained: np.ndarray, out: Carriers, on_i: np.ndarray
) -> int:
    """Returns how many symbols it has read. `on_i` gets each signal symbol's Σ(|I| − |Q|)."""
    h, y, one = np.empty_like(trained), np.empty((len(s.bins), 2), np.int64), np.ones(1, np.int64)
    for n, code in enumerate(trained.flat):
        h.flat[n] = narrowed(code * run.channel_gain, c.f.spectrum.fwl + ROOT_TWO_FWL, c.f.h)
    phase = phase_rate = slope = slope_rate = slip = next_slip = 0
    for symbol in range(len(run.pilots)):
        slip = next_slip if symbol % SLIP_PERIOD == SLIP_PERIOD // 2 else slip
        window, ahead = run.first_window + symbol * run.spacing, ADVANCE - slip
        _transform(s, window - ahead, c)
        error, tilt = _pilot_errors(s, h, symbol, (phase, slope - ahead * _SAMPLE), run, c, y)
        phase, phase_rate = (
            phase + (error >> GAIN_SHIFTS[0]),
            phase_rate + (error >> GAIN_SHIFTS[1]),
        )
        slope, slope_rate = slope + (tilt >> GAIN_SHIFTS[2]), slope_rate + (tilt >> GAIN_SHIFTS[3])
        turn = (run.is_signal and symbol > 0) << (PHASE_FWL - 2)
        for n, place in enumerate(run.places):
            _receive(s, place, phase + turn, slope - ahead * _SAMPLE, run, c, y)
            if run.is_signal:
                real, imag = _matched(h[place], one, y, c)
                on_i[symbol] += abs(real) - abs(imag)
            _emit(h[place], y, symbol, n, run, c, out)
        phase, slope = phase + phase_rate, slope + slope_rate
        if symbol % SLIP_PERIOD == 0:
            next_slip = ((_SAMPLE // 2 - slope) // _SAMPLE + 32) % 64 - 32
        if window - ahead + wifi.FFT > run.limit and (
            symbol % 2 or not (run.is_stbc or run.doubled)
        ):
            return symbol + 1
    return len(run.pilots)
