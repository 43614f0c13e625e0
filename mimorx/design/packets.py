"""The receiver inside a radio for standard packets, which bring their own formats."""

import functools

from mimorx.design.design import Design, resolve
from mimorx.kinds.keys import refuse
from mimorx.ofdm.packets.signals import MOST_SENDERS

#: An LDPC word of one BPSK stream, with the most repetition that a packet can give it.
_MOST_VECTORS = 2048
#: 30 dB, which two streams of 64-QAM at rate 5/6 need in a frequency-selective channel.
_N0_FLOOR = 2.0**-10
_KEPT = ("detector.", "hardware.", "formats.")
_LDPC_KEYS = ("code.algorithm", "code.schedule", "code.offset", "code.scale", "schedule.inner")


@functools.lru_cache(maxsize=8)
def packet_core(design: Design, antennas: int | None = None) -> Design:
    """A flexible LDPC receiver with the design's detector, for every MCS of its streams.

    `antennas` builds it for so many in place of `link.rx`, and for as many streams. Word lengths
    that were chosen for a sparser modulation would overflow, so 64-QAM's defaults replace them.
    """
    if not design.detector_kind.run_time_formats:
        refuse("detector.kind", design.detector.kind, "packets take a detector for any format")
    rx = antennas or design.link.rx
    streams = min(antennas, MOST_SENDERS) if antennas else design.link.streams
    is_ldpc = design.code.kind == "ldpc"
    is_dense = is_ldpc and design.link.modulation == "64qam" and streams == design.link.streams
    keys = {
        name: value
        for name, value in design.given
        if name.startswith(_KEPT) or (is_ldpc and name in _LDPC_KEYS)
        if is_dense or not name.startswith(("formats.", "detector.n0_floor"))
    }
    front = {f"formats.{name}" for name in design.formats.keys() - design.detector.signals.keys()}
    keys = {name: value for name, value in keys.items() if name not in front}
    link = {"tx": streams, "rx": rx, "modulation": "64qam", "scrambling": False}
    keys |= {f"link.{name}": value for name, value in link.items()}
    keys |= {"code.kind": "ldpc", "flexible.vectors": _MOST_VECTORS, "schedule.deadline": True}
    return resolve(design.name, {"detector.n0_floor": _N0_FLOOR} | keys)
