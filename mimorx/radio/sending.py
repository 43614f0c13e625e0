"""What the transmitters of all cellular standards share: payloads, and the way to the receiver."""

from dataclasses import replace

import numpy as np

from mimorx.design import Design
from mimorx.frames.inputs import checked_bits
from mimorx.golden.radios.burst import through_channel
from mimorx.kinds.keys import refuse
from mimorx.ofdm.sections import Ofdm

MOST_SAMPLES = 1 << 23  # since the channel takes a recording whole
_MOMENTS_A_CYCLE, _MOST_CYCLES = 24, 80  # of the Doppler shift, for the fading's draws


def chosen_payload(
    name: str,
    tbs: int,
    row: np.ndarray | None,
    octets: bytes | None,
    earlier: np.ndarray | None,
    random: np.random.Generator,
) -> np.ndarray:
    """A `row` of --bits, or else `payload_hex`, or else the process's last, or else random bits."""
    if row is None and octets is not None:
        row = np.unpackbits(np.frombuffer(octets, np.uint8))
    if row is None:
        row = random.integers(2, size=tbs, dtype=np.uint8) if earlier is None else earlier
    return checked_bits(f"the payload of {name}", row, (tbs,))


def over_the_air(
    design: Design, air: Ofdm, samples: np.ndarray, n0: float, random: np.random.Generator
) -> np.ndarray:
    """From samples (senders, n) at the rate of `air` to `link.rx` antennas. N0 is a carrier's."""
    senders, channel = len(samples), design.channel
    cycles = channel.doppler_hz * samples.shape[1] / air.sample_rate
    if cycles > _MOST_CYCLES:
        legal = f"the recording would last {cycles:.0f} of its cycles, and may last {_MOST_CYCLES}"
        refuse("channel.doppler_hz", channel.doppler_hz, legal)
    own = replace(design, link=replace(design.link, tx=senders, streams=senders), ofdm=air)
    return through_channel(own, samples, n0, random, round(_MOMENTS_A_CYCLE * cycles))
