"""The design: every key resolved and checked, and what follows from them."""

import dataclasses
import functools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from mimorx.cache import digest
from mimorx.design.changes import blamed, changed
from mimorx.design.checks import check_room
from mimorx.design.core import CoreConfig
from mimorx.design.flexible import FRAME_KEYS, Flexible
from mimorx.design.frame import FrameFormat
from mimorx.design.resolution import (
    SECTIONS,
    frame_format,
    resolve_sections,
    retransmits_by_default,
)
from mimorx.design.sections import MAX_ITERATIONS, Hardware, Schedule
from mimorx.design.word_lengths import WordLengths, signals_of
from mimorx.errors import InputError
from mimorx.kinds.channel import BURST_KEYS, Channel
from mimorx.kinds.code import Code
from mimorx.kinds.detector import Detector
from mimorx.kinds.keys import Refusal, keys_of, refuse
from mimorx.kinds.link import Link
from mimorx.kinds.precoder import Precoder
from mimorx.kinds.records import ChannelKind, CodeKind, DetectorKind
from mimorx.kinds.registry import CHANNELS, CODES, DETECTORS
from mimorx.kinds.scenario import Scenario
from mimorx.kinds.signals import Formats, Signal
from mimorx.ofdm.burst import Burst
from mimorx.ofdm.sections import Estimator, Ofdm, burst_cure

#: Values that turn a feature off. They stay out of a fingerprint, so that a key can be added here
#: without disowning stored results and programmed boards.
_OFF: dict[str, Any] = {"code.filler": 0, "hardware.checks_per_cycle": 81}
_OFF |= {"hardware.llrs_per_beat": 1, "detector.siblings": 8}
_OFF |= {"hardware.frames_in_decoder": 1, "hardware.deadline_frames": 0}
_OFF |= {"hardware.sleep": False, "hardware.counts_iterations": False, "hardware.stbc_streams": 1}
_OFF |= {f"channel.{name}": off for name, off in BURST_KEYS.items()}
_OFF |= {"channel.correlation": "none", "channel.file": ""}
_OFF |= {"channel.matrix": [], "channel.snr": "average", "channel.normalise": "packet"}
_OFF |= {"channel.correlation_tx": 0, "channel.correlation_rx": 0}
_OFF |= {"channel.stream_powers_db": [], "channel.rician_k_db": -math.inf}
_OFF |= {"estimator.delays": "window", "code.restart": False}
_OFF |= {"estimator.stored_bits": 0, "estimator.stored_symbols": 28}
_OFF |= {"ofdm.packet_code": "convolutional", "ofdm.packet_format": "ht"}
_OFF |= {"ofdm.packet_prefix": 16, "ofdm.packet_mpdus": 0, "ofdm.standard": "none"}


@dataclass(frozen=True, kw_only=True)
class Design:
    """One receiver and its link. Make one with `load_design`, and vary it with `replace`.

    It is the public face of three things: what the core is built for (`core_config`), one frame's
    format (`frame`), and the channel and precoder (`scenario`).
    """

    link: Link
    code: Code
    detector: Detector
    schedule: Schedule
    channel: Channel
    formats: Formats
    hardware: Hardware
    flexible: Flexible | None
    ofdm: Ofdm | None = None
    estimator: Estimator | None = None
    precoder: Precoder | None = None
    name: str = field(compare=False)
    #: The keys that the user wrote, by full name. The rest follow these when they change.
    given: tuple[tuple[str, Any], ...] = field(compare=False, repr=False)
    #: Those that were changed after the file or preset was read, for a title.
    overrides: tuple[tuple[str, Any], ...] = field(default=(), compare=False, repr=False)

    def replace(self, settings: Mapping[str, Any]) -> "Design":
        """A copy with keys changed, as in `design.replace({"detector.k": 16})`."""
        given, sections = changed(dict(self.given), self.code, _plain_scalars(settings))
        design = Design(**sections._asdict(), name=self.name, given=tuple(given.items()))
        return design.overriding([*dict(self.overrides), *settings])

    def overriding(self, keys: Iterable[str]) -> "Design":
        """The same design, whose `overrides` are those of these keys that it was given."""
        given = dict(self.given)
        overrides = tuple((key, given[key]) for key in dict.fromkeys(keys) if key in given)
        return dataclasses.replace(self, overrides=overrides)

    def for_frame(self, settings: Mapping[str, Any]) -> "Design":
        """The same flexible core with another frame format, as in `{"code.block": 40}`."""
        known = sorted([*FRAME_KEYS, *(f"code.{name}" for name in self.code.frame_keys)])
        for name, value in settings.items():
            if name not in known:
                refuse(name, value, f"a control word sets only {', '.join(known)}")
        pinned = self.settings() | {"link.tx": self.limits.widest(self.link).tx}
        return resolve(self.name, pinned).overriding(dict(self.overrides)).replace(settings)

    @functools.cached_property
    def core_config(self) -> CoreConfig:
        return CoreConfig(
            widest_link=self.flexible.widest(self.link) if self.flexible else self.link,
            detector=self.detector,
            formats=self.formats,
            hardware=self.hardware,
            flexible=self.flexible,
        )

    @functools.cached_property
    def frame(self) -> FrameFormat:
        return frame_format(self.link, self.code, self.schedule, self.ofdm)

    @property
    def scenario(self) -> Scenario:
        return Scenario(self.channel, self.precoder)

    @property
    def detector_kind(self) -> DetectorKind:
        return DETECTORS[self.detector.kind]

    @property
    def code_kind(self) -> CodeKind:
        return CODES[self.code.kind]

    @property
    def channel_kind(self) -> ChannelKind:
        return CHANNELS[self.channel.kind]

    @property
    def kinds(self) -> tuple[DetectorKind, CodeKind, ChannelKind]:
        return self.detector_kind, self.code_kind, self.channel_kind

    @property
    def limits(self) -> Flexible:
        if self.flexible is None:
            raise InputError(f"{self.name} has a fixed format: set flexible.enabled = true")
        return self.flexible

    @property
    def air(self) -> Ofdm:
        """`ofdm`, for work that needs it."""
        if self.ofdm is None:
            raise InputError(
                f"{self.name} has no OFDM burst: start from testbed-2x2, lte-10mhz or wifi-ht20, "
                f"or {burst_cure(self.scenario)}"
            )
        return self.ofdm

    @property
    def takes_grants(self) -> bool:
        """Whether its recordings hold a cellular signal, which a grants file describes."""
        return self.ofdm is not None and self.ofdm.standard != "none"

    @property
    def estimation(self) -> Estimator:
        """`estimator`, for work that needs it. A design without a burst is refused, as by `air`."""
        assert self.air and self.estimator
        return self.estimator

    @functools.cached_property
    def burst(self) -> Burst:
        return Burst.of(self.air, self.link.streams)

    @property
    def frames_per_burst(self) -> int:
        check_room(self.air, self.frame)
        return self.burst.vectors // self.vectors

    @property
    def frame_places(self) -> np.ndarray:
        """(frames, vectors): frames fill a burst's vectors one after another, from the first."""
        return np.arange(self.frames_per_burst * self.vectors).reshape(-1, self.vectors)

    @property
    def has_wifi_labels(self) -> bool:
        return self.frame.has_wifi_labels

    @property
    def mask(self) -> np.ndarray:
        """(vectors, bits a vector): 1 where a frame's bit is inverted on the air. Read-only."""
        return self.frame.mask

    @property
    def senders(self) -> int:
        """The columns of H before any precoder."""
        return self.link.senders(precoded=self.precoder is not None)

    @property
    def snr_offset_db(self) -> float | None:
        """‖H‖² times the whole power over N0, less Eb/N0, if `channel.snr` fixes that."""
        gain = self.link.rx * self.senders * self.link.streams / self.n0(0)
        return 10 * math.log10(gain) if self.channel.snr == "instantaneous" else None

    @property
    def widest_link(self) -> Link:
        """The streams and modulation that the detector is built for."""
        return self.core_config.widest_link

    @functools.cached_property
    def roomy(self) -> "Design":
        """This flexible design, with any burst made long enough for its core's longest frame."""
        if self.ofdm and (bursts := math.ceil(self.limits.vectors / self.burst.vectors)) > 1:
            return self.replace({"ofdm.symbols": bursts * self.ofdm.symbols})
        return self

    @functools.cached_property
    def core(self) -> "Design":
        """What the RTL is made from: the design itself, or a flexible one at its maxima."""
        if (most := self.flexible) is None:
            return self
        code = self.code.largest_format(most.block, most.vectors * self.widest_link.bits_per_vector)
        return self.roomy.for_frame(
            {f"link.{name}": getattr(most, name) for name in ("streams", "modulation")}
            | {f"code.{name}": value for name, value in code.items()}
            | {"link.scrambling": True, "link.scrambling_seed": 1, "schedule.early_stop": True}
            | {"schedule.inner": [MAX_ITERATIONS] * most.passes}
        )

    def n0_floor_for(self, axis_bits: int) -> float:
        return self.core_config.n0_floor_for(axis_bits)

    @property
    def signals(self) -> dict[str, Signal]:
        return signals_of(self.detector, self.code, self.ofdm)

    @property
    def block_bytes(self) -> int:
        return self.frame.block_bytes

    @property
    def vectors(self) -> int:
        """Vectors in a frame; the last is padded with known zeros."""
        return self.frame.vectors

    @property
    def interleaver(self) -> np.ndarray:
        """The codeword index of each sent bit."""
        return self.frame.interleaver

    @property
    def sent_bits(self) -> np.ndarray:
        """The mother-word index of each sent bit: rate matching, then the interleaver."""
        return self.frame.sent_bits

    def n0(self, ebn0_db: float) -> float:
        """The noise variance at an Eb/N0."""
        return self.frame.n0(ebn0_db)

    def notices(self) -> Iterator[str]:
        """What is legal here, but probably not what its user means. `load_design` warns of each."""
        yield from self.code.notices(sum(self.schedule.inner))
        yield from self.channel.notices()
        if ofdm := self.ofdm:
            yield from self.channel.burst_notices(1e9 * min(ofdm.prefixes) / ofdm.sample_rate)
        if not (self.ofdm and self.ofdm.packet_bytes):  # packets have a core of their own
            yield from self._word_lengths.notices(self.detector, self.formats)

    @property
    def _word_lengths(self) -> WordLengths:
        given = {k.removeprefix("formats."): v for k, v in self.given if k.startswith("formats.")}
        return WordLengths(
            given=given,
            widest_link=self.widest_link,
            frame=self.frame,
            scenario=self.scenario,
            ofdm=self.ofdm,
        )

    def settings(self) -> dict[str, Any]:
        """Every key by full name, in plain types; `load_design` takes them back."""
        keys: dict[str, Any] = {}
        for title in SECTIONS:
            section = getattr(self, title)
            if title == "formats":
                keys |= {f"formats.{name}": [f.iwl, f.fwl] for name, f in section.items()}
            elif section is not None:
                keys |= {
                    f"{title}.{f.name}": _plain(getattr(section, f.name)) for f in keys_of(section)
                }
        for name in self.code.implied_keys:
            del keys[f"code.{name}"]
        return keys

    def fingerprint(self, *, hardware: bool = True) -> str:
        """A digest of the keys, of the files that they name, and of the plug-ins that they use.

        Without `hardware`, designs that decode alike share it.
        """
        keys = {k: v for k, v in self.settings().items() if hardware or "hardware." not in k}
        off = _OFF | {
            "hardware.retransmissions": retransmits_by_default(self.code_kind, self.flexible)
        }
        keys = {k: v for k, v in keys.items() if (k, v) not in off.items()}
        return digest(json.dumps(keys | self.inputs, sort_keys=True))

    @property
    def inputs(self) -> dict[str, str]:
        """By key, a digest of each file and plug-in that decides a result beside the keys."""
        sections = {"detector": self.detector, "code": self.code, "channel": self.channel}
        return {
            f"{title}.{name}": value
            for title, section in sections.items()
            for name, value in section.input_digests.items()
        }


def _plain(value: Any) -> Any:
    if isinstance(value, Fraction):
        return str(value)
    return list(map(_plain, value)) if isinstance(value, tuple) else value


def _plain_scalars(settings: Mapping[str, Any]) -> dict[str, Any]:
    """NumPy's values and paths, as a design file would have them."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    return {name: plain(value) for name, value in settings.items()}


def resolve(name: str, given: Mapping[str, Any]) -> Design:
    """Check keys given by full name, and fill in the others."""
    given = _plain_scalars(given)
    try:
        sections = resolve_sections(given)
    except Refusal as refusal:
        raise blamed(refusal, {}, given) from None
    return Design(**sections._asdict(), name=name, given=tuple(given.items()))
