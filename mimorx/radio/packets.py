"""The standard packets of a recording, one by one, in any model."""

from collections.abc import Iterator

import numpy as np

from mimorx.design import Design
from mimorx.design.packets import packet_core, packet_radio
from mimorx.errors import Notify
from mimorx.frames.packets import Carriers, Packet, read_packets
from mimorx.golden import qam
from mimorx.io.recordings import Recording
from mimorx.ofdm.packets.contents import bits_of
from mimorx.ofdm.packets.scheme import Scheme
from mimorx.radio.burst import Burst
from mimorx.radio.scaling import at_unit_peak, in_codes
from mimorx.radio.survey import Survey
from mimorx.tables import wifi


def packets(
    design: Design, recording: Recording, size: Survey, model: str, notice: Notify
) -> Iterator[Burst]:
    """The receiver is built for the recording's antennas, and for as many streams."""
    formats = packet_core(design, recording.antennas).formats
    for packet in _read(design, recording, size, model, notice):
        place = f"the packet at sample {recording.place(packet.start)}"
        if packet.header.skip:
            notice(f"{place} is not decoded: it has {packet.header.obstacle}")
        elif packet.is_cut:
            notice(f"{place} is cut short by the preamble of another")
        elif packet.stop - wifi.PREFIX > recording.length and not packet.ok:
            notice(f"it is cut short: {place} does not end in it")
            if not any(mpdu.ok for mpdu in packet.mpdus):
                continue
        carriers = packet.carriers
        if carriers and model != "float":
            h, y = carriers.h[: 2 * len(wifi.HT_DATA)] * formats.h.lsb, carriers.y * formats.y.lsb
            n0 = np.maximum(carriers.n0, 0.5) * formats.n0.lsb
            carriers = Carriers(h.view(complex)[..., 0], y.view(complex)[..., 0], n0)
        yield _burst(packet, carriers, recording.antennas)


def _read(
    design: Design, recording: Recording, size: Survey, model: str, notice: Notify
) -> Iterator[Packet]:
    length, antennas = recording.length, recording.antennas
    if model == "float":
        from mimorx.golden.radios.wifi import receiver as in_float

        read = at_unit_peak(recording, size).read
        return read_packets(in_float.PacketReceiver(design, read, length, antennas), length)
    codes = in_codes(recording, size, design.formats.sample, notice)
    if model == "rtl":
        from mimorx.sim.model import receive_packets

        return receive_packets(packet_radio(design, antennas), codes(0, length), notice)
    from mimorx.fixedpoint.radios.wifi.receiver import PacketReceiver

    return read_packets(PacketReceiver(design, codes, length, antennas), length)


def _burst(packet: Packet, carriers: Carriers | None, antennas: int) -> Burst:
    header, scheme = packet.header, packet.header.scheme
    points, channel, evm_db = np.zeros((0, 1), complex), np.zeros((0, antennas, 1), complex), np.nan
    ideal = np.array([1 + 0j, -1]) if scheme.bits == 1 else qam.constellation(scheme.bits)
    if carriers:
        points, channel = _points(scheme, carriers), carriers.h[: len(scheme.carriers)]
        # 3GPP's BPSK, which `evm_db` takes, lies on the diagonal.
        evm_db = qam.evm_db(points * np.sqrt(1j) ** (scheme.bits == 1), scheme.bits)
    return Burst(
        start=packet.start,
        bits=bits_of(packet.content)[None],
        frames_ok=np.array([packet.ok]),
        carrier_offset_hz=packet.offset * wifi.SAMPLE_RATE,
        snr_db=packet.snr_db,
        evm_db=evm_db,
        points=points,
        channel=channel,
        ideal_points=ideal,
        mcs=header.ht.mcs if header.ht else None,
        header=header,
        mpdus=tuple(packet.mpdus),
    )


def _points(scheme: Scheme, carriers: Carriers) -> np.ndarray:
    """The unbiased LMMSE estimates. H and N0 repeat with every symbol, or STBC pair."""
    count = len(scheme.carriers) * (2 if scheme.stbc else 1)
    h, n0 = carriers.h[:count], np.maximum(carriers.n0[:count, None, None], 1e-9)
    adjoint = h.conj().swapaxes(-1, -2)
    weights = np.linalg.solve(adjoint @ h + n0 * np.eye(scheme.streams), adjoint)
    weights /= np.maximum(np.einsum("csr,crs->cs", weights, h).real, 1e-9)[..., None]
    y = carriers.y.reshape(-1, count, h.shape[1]).transpose(1, 2, 0)
    points = (weights @ y).transpose(2, 0, 1).reshape(-1, scheme.streams)
    # BPSK reaches the detector as QPSK, with a known Q if there are several streams.
    return np.sqrt(2) * points - 1j * (scheme.streams > 1) if scheme.bits == 1 else points
