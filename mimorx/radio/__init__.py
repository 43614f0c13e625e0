"""From bits to a recording of samples, and from a recording to bits."""

from mimorx.io.recordings import Recording, open_recordings
from mimorx.radio.burst import Burst
from mimorx.radio.picture import burst_figure
from mimorx.radio.receive import receive
from mimorx.radio.standards import receive_grants, transmit_grants
from mimorx.radio.transmit import Transmission, transmit

__all__ = [
    "Burst",
    "Recording",
    "Transmission",
    "burst_figure",
    "open_recordings",
    "receive",
    "receive_grants",
    "transmit",
    "transmit_grants",
]
