"""Writing the slots of a grants file as a recording."""

import itertools
from collections.abc import Sequence

import numpy as np

from mimorx.design import Design
from mimorx.errors import InputError
from mimorx.golden.frontend import modem
from mimorx.golden.radios.nr.transmitter import slot_grid
from mimorx.kinds.keys import refuse
from mimorx.ofdm.grants import GrantsSource, read_grants
from mimorx.ofdm.nr import grants as nr
from mimorx.ofdm.nr.slot import Slot
from mimorx.radio.granted import Processes, SentBlock
from mimorx.radio.sending import MOST_SAMPLES, chosen_payload, over_the_air
from mimorx.radio.transmit import Waveform


def waveform(
    design: Design,
    source: GrantsSource,
    payloads: Sequence[np.ndarray] | None,
    ebn0_db: float | None,
    random: np.random.Generator,
) -> tuple[Waveform, list[SentBlock]]:
    """The samples of each antenna; or with `ebn0_db`, those behind the design's channel.

    Eb is that of the first grant's transport block, at an antenna.
    """
    grants = read_grants(source, nr.parse)
    slots = [grant.slot_at() for grant in grants]
    starts = nr.starts_of(grants, slots, 0, 1)
    order = sorted(range(len(grants)), key=starts.__getitem__)
    _check_apart(grants, slots, starts, order)
    nr.check_retransmissions(grants, order)
    bits = _payloads(grants, order, payloads, random)

    antennas, last = max(len(grant.precoder) for grant in grants), order[-1]
    samples = np.zeros((antennas, starts[last] + slots[last].length), complex)
    for index, (grant, slot, start) in enumerate(zip(grants, slots, starts, strict=True)):
        grid = slot_grid(grant, bits[index]) * slot.phases(grant.carrier_hz or 0)[:, None, None]
        samples[: grid.shape[2], start : start + slot.length] += modem.modulate(slot, grid)
    if ebn0_db is not None:
        first = grants[0]
        bit_energy = np.sum(abs(first.precoder) ** 2) * first.vectors / first.codeword.tbs
        n0 = bit_energy * 10 ** (-ebn0_db / 10)
        samples = over_the_air(design, slots[0].air(design.air), samples, n0, random)
    blocks = [SentBlock(index, 0, bits[index], start) for index, start in enumerate(starts)]
    span = min(slot.length for slot in slots)
    return Waveform(samples, slots[0].sample_rate, sorted(set(starts)), span), blocks


def _check_apart(
    grants: Sequence[nr.Grant], slots: Sequence[Slot], starts: Sequence[int], order: Sequence[int]
) -> None:
    """Grants lie in slots that follow one another, or on different elements of one slot."""
    free, before = 0, None
    for start, together in itertools.groupby(order, starts.__getitem__):
        first, *others = indices = list(together)
        if not free <= start <= MOST_SAMPLES - slots[first].length:
            legal = f"a recording has the samples 0 to {MOST_SAMPLES - 1:,}"
            if before is not None and start < free:
                legal = f"the slot of grants[{before}] lasts until {free}"
            refuse(f"grants[{first}].start", start, legal)
        free, before = start + slots[first].length, first
        for index in others:
            if (own := grants[index].slot) != (other := grants[first].slot):
                refuse(f"grants[{index}].slot", own, f"grants[{first}] has {other} at that time")
        for a, b in itertools.combinations(indices, 2):
            if _overlap(grants[a], grants[b]):
                cure = "give it another slot or start, or other blocks or symbols"
                raise InputError(f"grants[{b}] overlaps grants[{a}]: {cure}")


def _overlap(a: nr.Grant, b: nr.Grant) -> bool:
    shares_band = max(a.band.start, b.band.start) < min(a.band.stop, b.band.stop)
    return shares_band and not set(a.symbols).isdisjoint(b.symbols)


def _payloads(
    grants: Sequence[nr.Grant],
    order: Sequence[int],
    rows: Sequence[np.ndarray] | None,
    random: np.random.Generator,
) -> dict[int, np.ndarray]:
    if rows is not None and len(rows) != len(grants):
        raise InputError(f"there are {len(rows)} rows of bits for {len(grants)} transport blocks")
    processes, payloads = Processes(), {}
    for index in order:
        grant, row = grants[index], None if rows is None else rows[index]
        [earlier] = processes.earlier(grant, [False])
        name, tbs = f"grants[{index}]", grant.codeword.tbs
        payloads[index] = chosen_payload(name, tbs, row, grant.payload_hex, earlier, random)
        processes.keep(grant, [payloads[index]])
    return payloads
