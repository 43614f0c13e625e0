"""A design's formats: the usual ones, wider ones where those would fail, and advice on them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mimorx.design.frame import FrameFormat
from mimorx.errors import InputError
from mimorx.formats import Format
from mimorx.kinds.code import Code
from mimorx.kinds.detector import Detector
from mimorx.kinds.keys import refuse_unknown
from mimorx.kinds.link import Link
from mimorx.kinds.margins import FLOOR, LEAST_N0_FLOOR, Margins
from mimorx.kinds.registry import CHANNELS, CODES
from mimorx.kinds.scenario import Scenario
from mimorx.kinds.signals import LOOP_FORMATS, LOOP_SIGNALS, Formats, Signal
from mimorx.kinds.waterfall import Conditions, waterfall_of
from mimorx.ofdm import front_end
from mimorx.ofdm.sections import Ofdm

#: A default stops at a 1/√x table of 2¹⁴ words. A larger one is for the user to choose.
_WIDEST_DEFAULTS = {"mantissa": 14}


def signals_of(detector: Detector, code: Code, ofdm: Ofdm | None) -> dict[str, Signal]:
    return (front_end.SIGNALS if ofdm else {}) | detector.signals | LOOP_SIGNALS | code.signals


@dataclass(frozen=True, kw_only=True)
class WordLengths:
    given: Mapping[str, Any]  # the formats that the user wrote, by signal
    widest_link: Link
    frame: FrameFormat
    scenario: Scenario
    ofdm: Ofdm | None

    def defaults(self, detector: Detector, *, is_floor_given: bool) -> tuple[Detector, Formats]:
        """The usual formats and floor on N0, or wider ones where an unusual link defeats them.

        A design whose usual ones suffice keeps them, and so keeps its bits.
        """
        formats = self._usual(detector, self.given)
        free = {name: s for name, s in detector.signals.items() if name not in self.given}
        is_usual = self.scenario.channel.is_independent and not self.widest_link.is_wide
        # The estimate knows too little of a precoder to choose its formats.
        if not free or is_usual or self.scenario.precoder:
            return detector, formats
        margins = self.margins(detector)
        if not (margins and margins.shortfalls(formats)):
            return detector, formats
        # A lower floor would overflow the formats that the user chose for this one.
        if not is_floor_given and len(free) == len(detector.signals):
            detector = self._with_floor(detector, margins)
        for name in _WIDEST_DEFAULTS.keys() & free.keys():
            free[name] = replace(free[name], max_width=_WIDEST_DEFAULTS[name])
        return detector, self._widened(detector, self._usual(detector, self.given), free)

    def notices(self, detector: Detector, formats: Formats) -> Iterator[str]:
        """What may cost 0.2 dB or leave an error floor, and the settings that mend it."""
        margins = self.margins(detector)
        if not (margins and (shortfalls := margins.shortfalls(formats))):
            return
        key, complaint = shortfalls[0]
        name = key.removeprefix("formats.")
        value = f"{detector.n0_floor:g}" if key == FLOOR else _text(formats[name], ", ")
        effect = "may lose over 0.2 dB or leave an error floor"
        fault = f"{key} = {value} {complaint}: on this channel the receiver {effect}"
        advice, is_enough = self.advice(detector, formats)
        options = " ".join(f'--set "{name}={value}"' for name, value in advice.items())
        limit = (
            "the formats cannot be made wide enough, so take a lower code.rate, a sparser "
            "link.modulation or fewer link.streams"
        )
        if is_enough:
            yield f"{fault}. Use {options}"
        else:
            yield f"{fault}; {limit}" + f". The nearest is {options}" * bool(options)

    def advice(self, detector: Detector, formats: Formats) -> tuple[dict[str, str], bool]:
        """Keys with their values as TOML, and whether nothing falls short with them."""
        margins = self.margins(detector)
        assert margins
        better = self._with_floor(detector, margins)
        wanted = formats
        if better != detector:
            loop = {name: _pair(formats[name]) for name in LOOP_SIGNALS}
            usual = self._usual(better, loop)
            larger = {name: _covering(formats[name], usual[name]) for name in detector.signals}
            wanted = Formats({**formats, **larger})
        wanted = self._widened(better, wanted, detector.signals)
        margins = self.margins(better)
        assert margins
        is_enough = not margins.shortfalls(wanted)
        if (better, wanted) == (detector, formats):
            return {}, is_enough
        # Once any of these is given, the rest have their usual defaults.
        plain = self._usual(better, {name: _pair(wanted[name]) for name in self.given})
        advice = {
            f"formats.{name}": _text(wanted[name], ",")
            for name in detector.signals
            if wanted[name] != (formats if name in self.given else plain)[name]
        }
        usual_floor = type(detector).resolve({"kind": detector.kind}, self.widest_link).n0_floor
        is_unusual = better.n0_floor != usual_floor or better != detector
        return ({FLOOR: repr(better.n0_floor)} if is_unusual else {}) | advice, is_enough

    def _usual(self, detector: Detector, given: Mapping[str, Any]) -> Formats:
        """By the rules of the kinds, which follow the antennas, the modulation and the floor."""
        code, link = self.frame.code, self.widest_link
        signals = signals_of(detector, code, self.ofdm)
        for name in given:
            if name not in signals:
                refuse_unknown(f"formats.{name}", (f"formats.{known}" for known in signals))

        def formats_of(pairs: Mapping[str, Any]) -> Formats:
            return Formats({n: s.format(n, pairs[n]) for n, s in signals.items() if n in pairs})

        pairs = front_end.FORMATS | LOOP_FORMATS | code.loop_formats | dict(given)
        for part in (detector, code):
            pairs = part.default_formats(link, formats_of(pairs), self.scenario) | pairs
        formats = formats_of(pairs)
        for part in (detector, code):
            part.check(link, formats)
        if self.ofdm:
            front_end.check_formats(formats)
        return formats

    def _with_floor(self, detector: Detector, margins: Margins) -> Detector:
        floor = max(margins.wanted_floor() / self._sparseness, LEAST_N0_FLOOR)
        return replace(detector, n0_floor=floor)  # type: ignore[type-var]

    def _widened(self, detector: Detector, formats: Formats, free: dict[str, Signal]) -> Formats:
        margins = self.margins(detector)
        assert margins
        return margins.wanted_formats(formats, free)

    @property
    def _sparseness(self) -> int:
        """The factor by which a flexible core raises the floor for this frame's modulation."""
        return 4 ** (self.widest_link.axis_bits - self.frame.link.axis_bits)

    def margins(self, detector: Detector) -> Margins | None:
        """None if there is no bit-true model, or no estimate for this detector or channel."""
        frame, code, kind = self.frame, self.frame.code, CHANNELS[self.scenario.channel.kind]
        rate = (code.block - code.filler) / code.coded_bits
        reach = detector.reach(frame.link, rate, len(frame.schedule.inner))
        if not (reach and kind.sampler and _is_bit_true(detector, code)):
            return None
        conditions = Conditions(
            link=frame.link,
            scenario=self.scenario,
            sampler=kind.sampler,
            reach=reach._replace(gap_db=reach.gap_db + code.gap_db),
            rate=rate,
            coded_bits=code.coded_bits,
            fades=self._fades(),
        )
        floor = detector.n0_floor * self._sparseness
        return Margins(waterfall_of(conditions), floor, is_search=detector.list_size is not None)

    def _fades(self) -> float:
        """The independent matrices that a frame meets."""
        channel, vectors = self.scenario.channel, self.frame.vectors
        paths = channel.own_paths or CHANNELS[channel.kind].paths
        if not (self.ofdm and paths):
            return math.ceil(vectors / channel.coherence)
        # The paths that the frame's band resolves. A weak one still fills a deep fade, so each
        # counts by its amplitude and not by its power.
        delays, sizes = np.array(paths[0]) * 1e-9, 10 ** (np.array(paths[1]) / 20)
        carriers = self.ofdm.carriers
        count = min(vectors, carriers if isinstance(carriers, int) else len(carriers))
        band = count * self.ofdm.sample_rate / self.ofdm.fft
        overlaps = np.sinc(band * np.subtract.outer(delays, delays)) ** 2
        return float(sizes.sum() ** 2 / (sizes @ overlaps @ sizes))


def _is_bit_true(detector: Detector, code: Code) -> bool:
    try:
        detector.require_integer_algorithm()
        code.require_integer_algorithm()
    except InputError:
        return False
    return CODES[code.kind].has("fixedpoint")


def _pair(format: Format) -> tuple[int, int]:
    return format.iwl, format.fwl


def _text(format: Format, comma: str) -> str:
    return f"[{format.iwl}{comma}{format.fwl}]"


def _covering(a: Format, b: Format) -> Format:
    return replace(a, iwl=max(a.iwl, b.iwl), fwl=max(a.fwl, b.fwl))
