# amaranth: UnusedElaboratable=no
"""A packet's channel, noise and level, from its training."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib.data import ArrayLayout

from mimorx.hw.frontend.complex import narrowed
from mimorx.hw.frontend.correlator import tree_levels, tree_sum
from mimorx.hw.interfaces.layouts import array
from mimorx.hw.parts.arithmetic import narrow, pick, rounded, saturate, shape_of, times
from mimorx.hw.parts.registers import Ram, delay, delay_flag, register, unshared
from mimorx.hw.parts.timeline import Held
from mimorx.hw.radios.wifi.front_end.sweeps import Beats, Sweep
from mimorx.kinds.signals import Formats
from mimorx.ofdm.packets import front_end as plan
from mimorx.ofdm.packets.front_end import ROOT_TWO, ROOT_TWO_FWL, SMOOTHING_FWL, Scaling, Training
from mimorx.ofdm.packets.scheme import SIGNAL, Scheme
from mimorx.tables import wifi

_PLACE_BITS = 6
_TRAININGS = Training.of(SIGNAL), Training.of(Scheme.of_mcs(31))


def multiplied(m: Module, a: Value, b: Value) -> Value:
    """a·b, two cycles later, with registers that can lie next to the multiplier."""
    return register(m, unshared(m, a, "a") * unshared(m, b, "b"), "product")


def sum_of_squares(m: Module, values: Sequence[Value]) -> tuple[Value, int]:
    """Σ value², and the cycles that it takes."""
    squares = [multiplied(m, value, value)[: 2 * len(value) - 1] for value in values]
    levels = tree_levels(len(squares))
    return tree_sum(m, squares, levels), 2 + levels


class Channel:
    """The logic of the `TRAIN` and `SMOOTH` sweeps.

        sum(k, s) = Σ sign(k, s, symbol)·bin(k)
        H(k, s) = (r·sum(k − 1, s) + 2·sum(k, s) + r*·sum(k + 1, s)) / (4·symbols)

    r takes sender s's cyclic shift off. H is then doubled until it has a set power.

    `symbol` is the present `SYMBOL`, and `scheme` the present `STEERING`. `is_done` pulses once
    `doublings` and `n0` hold. `level` follows within 40 cycles.
    """

    def __init__(
        self, beats: Beats, bins: Held, symbol: Any, scheme: Any, f: Formats, senders: int
    ) -> None:
        self._t = beats.timeline.section("channel")
        self._beats, self._f, self._senders, self._scheme = beats, f, senders, scheme
        m, antennas = self._t.m, len(bins.value)
        self._scaling = Scaling.of(antennas, f.spectrum.fwl, f.sample.fwl)
        self._h = Ram(m, "h", array(f.spectrum, antennas, 2), senders << _PLACE_BITS)
        self.doublings, self.n0 = Signal(range(plan.MOST_DOUBLINGS + 1)), Signal(shape_of(f.n0))
        self.level, self.is_done = Signal(10), Signal()
        sums, differences, is_noise = self._add(bins, symbol)
        self._normalise(*self._measure(self._smooth(sums), differences, is_noise))

    def column(self, now: int) -> Held:
        """A beat's H, [antenna][axis], doubled and in the receiver's format, at the time `now`."""
        m, f = self._t.m, self._f
        unit = Mux(self._scheme.is_bpsk, ROOT_TWO, 1 << ROOT_TWO_FWL)
        gain = register(m, unit << self.doublings, "gain")[: ROOT_TWO_FWL + 1 + plan.MOST_DOUBLINGS]
        stored = self._h.read(self._address(now - 5))
        stored = register(m, stored, "stored")
        exact = [multiplied(m, axis, gain) for antenna in stored for axis in antenna]
        h = Cat(narrowed(m, exact, f.spectrum.fwl + ROOT_TWO_FWL, f.h))
        return Held(self._t, array(f.h, len(stored), 2)(h), now, "h")

    def _address(self, time: int) -> Value:
        return Cat(self._beats.place.at(time), self._beats.sender.at(time))

    def _of_place(self, time: int, rule: Any) -> Value:
        """A flag of the training's carrier, a cycle after `time`."""
        place = self._beats.place.at(time)
        flags = [pick(place, [*map(int, rule(own)), 0]) for own in _TRAININGS]
        return register(self._t.m, pick(self._scheme.is_ht, flags), "flag")

    def _add(self, bins: Held, symbol: Any) -> tuple[Held, Held, Held]:
        """The sums as they were, and the differences that are noise, with the flag of those."""
        t, m, beats, now = self._t, self._t.m, self._beats, bins.since
        width = (
            self._f.spectrum.width + (wifi.TRAINING_SIGNS[self._senders].shape[1] - 1).bit_length()
        )
        axes = [axis for antenna in bins.value for axis in antenna]
        sums = Ram(
            m,
            "sums",
            ArrayLayout(signed(max(width, len(axes[0]) + 1)), len(axes)),
            self._senders << _PLACE_BITS,
        )
        old = register(m, sums.read(self._address(now - 1)), "old")

        number = beats.held(symbol.number[:2], "symbol")
        is_flipped = (_TRAININGS[1].signs < 0).ravel().astype(int).tolist()
        flips = pick(Cat(number.at(now - 1), beats.sender.at(now - 1)), is_flipped)
        flips = register(m, flips & self._scheme.is_ht, "flips")
        is_negative = self._of_place(now - 1, lambda own: own.values < 0) ^ flips
        is_used = self._of_place(now - 1, lambda own: own.values != 0)
        terms = [
            register(m, Mux(is_used, Mux(is_negative, -x, x), 0)[: len(x)].as_signed(), "term")
            for x in axes
        ]
        is_first = register(m, number.at(now) == 0, "is_first")
        added = [(Mux(is_first, 0, a) + b)[: len(a)] for a, b in zip(old, terms, strict=True)]
        added = register(m, Cat(added), "added")
        sums.write(self._address(now + 2), added, beats.during(now + 2, Sweep.TRAIN))

        differences = [(a - b)[: len(b) + 1] for a, b in zip(old, terms, strict=True)]
        layout = ArrayLayout(signed(len(differences[0])), len(axes))
        is_noise = beats.during(now + 1, Sweep.TRAIN) & ~is_first
        return (
            Held(t, old, now + 1, "sums"),
            t.latch(layout(Cat(differences)), now + 1, "differences"),
            t.latch(is_noise, now + 1, "is_noise"),
        )

    def _smooth(self, sums: Held) -> Held:
        """A beat gives, and stores, H at the carrier below its own."""
        t, m, f, beats, now = self._t, self._t.m, self._f, self._beats, sums.since
        above, own, below = (sums.at(now + age) for age in range(3))
        smooths = self._of_place(now, lambda own: own.is_inner) & self._scheme.smooths
        smooths = delay(m, smooths, 3, "smooths")
        turns = plan.turn_codes(self._senders)
        cos, sin = (
            register(m, pick(beats.sender.at(now), [Const(int(v), 9) for v in axis]), "turn")
            for axis in turns.T
        )
        exact = []
        for k in range(len(own)):
            both = register(m, below[k] + above[k], "both")
            across = below[k - 1] - above[k - 1] if k % 2 else above[k + 1] - below[k + 1]
            sides = multiplied(m, both, cos) + multiplied(m, register(m, across, "across"), sin)
            middle = delay(m, own[k], 3, "middle").shift_left(SMOOTHING_FWL + 1)
            sides = register(m, Mux(smooths, sides, middle), "sides")
            exact.append(register(m, sides + register(m, middle, "middle"), "exact"))
        # Twice or four times the sum of fewer symbols is as much as that of four.
        halvings = register(
            m, Mux(self._scheme.is_ht, pick(self._scheme.last_sender, [0, 1, 2, 2]), 1), "halvings"
        )
        exact = [register(m, x.shift_left(2) >> halvings, "mean") for x in exact]
        h = narrowed(m, exact, f.spectrum.fwl + SMOOTHING_FWL + 4, f.spectrum)
        result = Held(t, ArrayLayout(shape_of(f.spectrum), len(h))(Cat(h)), now + 7, "h")
        self._h.write(self._address(now + 8), result.value, beats.during(now + 8, Sweep.SMOOTH))
        return Held(t, result.value, now + 8, "h")

    def _measure(self, h: Held, differences: Held, is_noise: Held) -> tuple[Signal, Signal, Value]:
        """Σ|H|² and Σ|difference|², on one set of multipliers, and a pulse when they are whole."""
        m, beats, now = self._t.m, self._beats, h.since
        is_power = beats.during(now, Sweep.SMOOTH) & (beats.place.at(now) < len(wifi.CARRIERS))
        pairs = zip(h.value, differences.at(now), strict=True)
        squares, cycles = sum_of_squares(m, [Mux(is_noise.at(now), b, a) for a, b in pairs])
        width = len(squares) + _PLACE_BITS
        power, noise = Signal(width), Signal(width)
        with m.If(delay_flag(m, is_power, cycles, "is_power")):
            m.d.sync += power.eq(power + squares)
        with m.If(delay_flag(m, is_noise.at(now), cycles, "is_noise")):
            m.d.sync += noise.eq(noise + squares)
        ends = beats.during(now, Sweep.SMOOTH) & beats.last.at(now)
        is_whole = delay_flag(m, ends, cycles + 1, "is_whole")
        with m.If(is_whole):
            m.d.sync += [power.eq(0), noise.eq(0)]
        return power, noise, is_whole

    def _normalise(self, power: Value, noise: Value, is_whole: Value) -> None:
        """Double H, a step in two cycles, and the noise with it."""
        m, f, scaling, scheme = self._t.m, self._f, self._scaling, self._scheme
        leasts = [senders * scaling.least_power for senders in range(1, self._senders + 1)]
        least = register(m, Value.cast(pick(scheme.last_sender, leasts)), "least")
        fwl = 2 * f.spectrum.fwl + scaling.noise_shift
        doubled = Signal(len(power), reset_less=True)
        # Its top bit sticks, and lies above all that N0 can hold.
        kept = fwl + f.n0.iwl + 1
        louder = Signal(kept + 1, reset_less=True)
        is_weak = ~doubled[len(least) :].any() & (doubled[: len(least)] < least)
        is_weak = register(m, is_weak & (self.doublings != plan.MOST_DOUBLINGS), "is_weak")
        compares, decides = Signal(), Signal()
        m.d.sync += [compares.eq(is_whole | (decides & is_weak)), decides.eq(compares)]
        with m.If(is_whole):
            m.d.sync += [doubled.eq(power), self.doublings.eq(0)]
            m.d.sync += louder.eq(Cat((noise | Const(0, kept))[:kept], noise[kept:].any()))
        with m.If(decides & is_weak):
            m.d.sync += [doubled.eq(doubled << 2), self.doublings.eq(self.doublings + 1)]
            m.d.sync += louder.eq(Cat(Const(0, 2), louder[: kept - 2], louder[kept - 2 :].any()))

        coarse = register(m, narrow(louder, fwl, f.n0), "coarse")
        scaled = register(m, times(coarse, scaling.noise_factor), "scaled")
        measured = saturate(register(m, rounded(scaled, f.n0.fwl + 8, f.n0), "measured"), f.n0)
        ends = delay_flag(m, decides & ~is_weak, 2, "ends")
        is_legacy = ends & ~scheme.is_ht
        before = register(m, self.doublings, "before", enable=is_legacy)
        is_weaker = register(m, self.doublings > before, "is_weaker")
        is_stronger = register(m, self.doublings < before, "is_stronger")
        m.d.sync += self.is_done.eq(ends)
        # A step of over 6 dB since the legacy training is the radio's gain, which moves noise too.
        with m.If(is_legacy):
            m.d.sync += self.n0.eq(measured)
        with m.Elif(ends & is_weaker):
            m.d.sync += self.n0.eq(saturate(self.n0 << 2, f.n0))
        with m.Elif(ends & is_stronger):
            m.d.sync += self.n0.eq(self.n0 >> 2)
        self._take_logarithm(power, is_whole & ~scheme.is_ht)

    def _take_logarithm(self, power: Value, start: Value) -> None:
        """16·log₂, linear between the powers of two. It shifts until the top bit is set."""
        m = self._t.m
        shifted, exponent = Signal(len(power), reset_less=True), Signal(range(len(power)))
        with m.If(start):
            m.d.sync += [shifted.eq(power), exponent.eq(len(power) - 1)]
        with m.Elif(~shifted[-1] & exponent.any()):
            m.d.sync += [shifted.eq(shifted << 1), exponent.eq(exponent - 1)]
        level = register(m, Cat(shifted[-5:-1], exponent) - self._scaling.level_offset, "level")
        m.d.sync += self.level.eq(Mux(level < 0, 0, level))
