"""That a design asks no more of its kinds than they declare, and that its sections suit each other.

A refusal names every change that it takes, so that following it is never refused in turn.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mimorx.design.frame import FrameFormat
from mimorx.design.sections import Hardware
from mimorx.kinds.channel import BURST_KEYS, Channel
from mimorx.kinds.detector import Detector
from mimorx.kinds.keys import refuse, whole
from mimorx.kinds.link import Link
from mimorx.kinds.precoder import Precoder
from mimorx.kinds.records import ChannelKind, CodeKind, DetectorKind
from mimorx.kinds.registry import DETECTORS
from mimorx.kinds.scenario import Scenario
from mimorx.ofdm.burst import Burst
from mimorx.ofdm.sections import Ofdm, burst_cure
from mimorx.tables import channels, wifi

#: What a kind takes and a design lacks, each with the settings that would give it.
Needs = dict[str, list[str]]


class Demands(NamedTuple):
    """What the other sections ask of a detector or a precoder."""

    link: Link
    #: The checked keys of `[flexible]`; None for a fixed format.
    maxima: Mapping[str, Any] | None
    precoder: Precoder | None
    in_burst: bool

    def unmet(self, kind: DetectorKind) -> Needs:
        streams = kind.streams or tuple(range(1, kind.most_streams + 1))
        needs = self._unmet_link(streams, kind.modulations, kind.run_time_formats)
        if kind.link.span > 1 and self.in_burst:
            needs["a flat channel"] = ["ofdm.enabled = false"]
        if kind.link.span > 1 and self.precoder:
            needs["no precoder"] = ['precoder.kind = "none"']
        if self.precoder and self.precoder.labels != "gray" and not kind.any_labels:
            needs["Gray labels (others take joint)"] = ['precoder.labels = "gray"']
        return needs

    def check_detector(self, kind: DetectorKind) -> None:
        _refuse_any("detector.kind", kind.name, self.unmet(kind))

    def check_precoder(self, detector: DetectorKind | None) -> None:
        """`detector` is None if the design leaves it to the default, which suits any labels."""
        if (precoder := self.precoder) is None:
            return
        needs = self._unmet_link(precoder.streams, precoder.modulations, precoder.takes_any_format)
        if self.in_burst:
            needs["a flat channel"] = ["ofdm.enabled = false"]
        if max(self.link.tx, (self.maxima or {}).get("streams", 1)) not in precoder.antennas:
            needs[f"{_any_of(precoder.antennas)} antennas"] = [f"link.tx = {precoder.antennas[-1]}"]
        if needs and detector and precoder.labels != "gray" and not detector.any_labels:
            needs["a demapper of whole vectors"] = ['detector.kind = "joint"']
        if (
            needs
            and detector
            and set(detector.streams or precoder.streams).isdisjoint(precoder.streams)
        ):
            needs["another detector"] = [f'detector.kind = "{DETECTORS.defaults[0]}"']
        _refuse_any(*precoder.chosen_by, needs)
        precoder.check_labels(self.link)

    def _unmet_link(
        self, streams: tuple[int, ...], modulations: tuple[str, ...], run_time_formats: bool
    ) -> Needs:
        link, needs = self.link, {}
        maxima = (self.maxima or {}) if run_time_formats else {}
        if self.maxima is not None and not run_time_formats:
            needs["a fixed format"] = ["flexible.enabled = false"]
        widest = maxima.get("streams", link.streams)
        if widest not in streams:
            count = max((n for n in streams if n < widest), default=streams[0])
            cure = [f"link.tx = {count}"] * (link.tx < count) + [f"link.streams = {count}"]
            cure += [f"link.rx = {count}"] * (link.rx < count)
            cure += [f"flexible.streams = {count}"] * ("streams" in maxima)
            needs[f"{_any_of(streams)} stream{'s' * (streams != (1,))}"] = cure
        named = {"link": link.modulation, "flexible": maxima.get("modulation", link.modulation)}
        if lacking := [title for title, name in named.items() if name not in modulations]:
            other = modulations[0 if link.bits_per_symbol == 1 else -1]
            given = (title for title in lacking if title == "link" or "modulation" in maxima)
            needs[_any_of(modulations)] = [f'{title}.modulation = "{other}"' for title in given]
        return needs


def _any_of(options: Sequence[object]) -> str:
    *others, last = map(str, options)
    return f"{', '.join(others)} or {last}" if others else last


def _refuse_any(name: str, value: Any, needs: Needs) -> None:
    if needs:
        cures = " and ".join(cure for own in needs.values() for cure in own)
        refuse(name, value, f"it takes {', and '.join(needs)}: set {cures}")


def check_schedule(frame: FrameFormat, code_kind: CodeKind, detector: Detector) -> None:
    """Later passes need a decoder that gives priors, and a detector that takes them."""
    inner, most = list(frame.schedule.inner), code_kind.most_iterations
    for number, count in enumerate(inner):
        whole(1, most)(f"schedule.inner[{number}]", count)
    single = [min(sum(inner), most)]
    if len(inner) > 1 and (algorithm := frame.code.hard_algorithm):
        legal = f'"{algorithm}" gives hard decisions, and no priors: use {single}'
        refuse("schedule.inner", inner, legal, single)
    if len(inner) > 1 and detector.is_hard:
        legal = f'"{detector.kind}" is a hard detector, and takes no priors: use {single}'
        refuse("schedule.inner", inner, legal, single)


def check_channel(kind: ChannelKind, scenario: Scenario, link: Link, *, in_burst: bool) -> None:
    """`link` is the widest that the core takes."""
    channel = scenario.channel
    channel.check_size(link.rx, link.senders(precoded=scenario.precoder is not None))
    if (powers := list(channel.stream_powers_db)) and len(powers) != link.streams:
        refuse("channel.stream_powers_db", powers, f"give one for each of {link.streams} streams")
    if powers and scenario.precoder:
        legal = 'a precoder chooses the powers itself: set precoder.kind = "none"'
        refuse("channel.stream_powers_db", powers, legal)
    if in_burst:
        _check_channel_of_burst(kind, channel)
    else:
        legal = f"it acts on a burst: {burst_cure(scenario)}"
        if not kind.has("golden"):
            refuse("channel.kind", kind.name, legal)
        for name, off in BURST_KEYS.items():
            if (value := getattr(channel, name)) != off:
                refuse(f"channel.{name}", value, legal)
    if link.rx > (most := channels.most_antennas(channel.correlation)):
        refuse("channel.correlation", channel.correlation, f"it has up to {most} antennas")
    if channel.coherence % link.span:
        legal = f"H must hold still over a space-time block: use a multiple of {link.span}"
        refuse("channel.coherence", channel.coherence, legal)


def _check_channel_of_burst(kind: ChannelKind, channel: Channel) -> None:
    legal = "it takes a flat channel: set ofdm.enabled = false"
    if kind.paths is None:
        refuse("channel.kind", kind.name, legal)
    if channel.matrix:
        refuse("channel.matrix", channel.matrix, legal)
    if channel.snr != "average":
        refuse("channel.snr", channel.snr, legal)


def check_shared_qr(
    hardware: Hardware, frame: FrameFormat, channel: Channel, *, is_flexible: bool
) -> None:
    """A flexible core completes a frame's last group of vectors itself."""
    reuse = hardware.vectors_per_matrix
    spans = {} if is_flexible else {f"{frame.vectors} vectors": frame.vectors}
    spans |= (
        {} if channel.is_fixed else {f"channel.coherence = {channel.coherence}": channel.coherence}
    )
    if any(span % reuse for span in spans.values()):
        refuse("hardware.vectors_per_matrix", reuse, f"it must divide {' and '.join(spans)}")


def check_burst(
    ofdm: Ofdm, frame: FrameFormat, code_kind: CodeKind, hardware: Hardware, *, is_flexible: bool
) -> None:
    """That a design's frames suit its burst."""
    link = frame.link
    if not ofdm.packet_bytes:  # a standard packet has a length of its own, whatever the burst's
        check_room(ofdm, frame)
    if (reuse := hardware.vectors_per_matrix) > 1:
        refuse("hardware.vectors_per_matrix", reuse, "each carrier has its own matrix")
    if isinstance(ofdm.labels, tuple) and code_kind.corrects:
        refuse("ofdm.labels", ofdm.labels, "a code takes Gray labels: lte or wifi")
    if ofdm.labels != "lte" and (is_flexible or frame.code.coded_bits % link.bits_per_symbol):
        legal = 'they take a fixed format that fills whole symbols: set ofdm.labels = "lte"'
        refuse("ofdm.labels", ofdm.labels, legal)
    if ofdm.packet_bytes and (ofdm.fft, ofdm.recording_rate) != (wifi.FFT, wifi.SAMPLE_RATE):
        refuse("ofdm.packet_bytes", ofdm.packet_bytes, "802.11n has an FFT of 64, at 20 MS/s")
    if ofdm.packet_bytes and link.is_wide:
        legal = "802.11n has QPSK to 64-QAM on up to 4 streams, and its radio up to 8 antennas"
        refuse("ofdm.packet_bytes", ofdm.packet_bytes, legal)


def check_room(ofdm: Ofdm, frame: FrameFormat) -> None:
    """That a burst can carry a frame."""
    if frame.link.modulation == "bpsk":
        refuse("link.modulation", "bpsk", "a burst carries square QAM")
    if (room := Burst.of(ofdm, frame.link.streams).vectors) < frame.vectors:
        legal = f"a frame takes {frame.vectors} vectors, and this burst has {room}"
        refuse("ofdm.symbols", ofdm.symbols, legal)
