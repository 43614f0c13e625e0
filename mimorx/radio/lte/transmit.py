"""Writing the subframes of a grants file as a recording."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.errors import InputError
from mimorx.golden.frontend import modem
from mimorx.golden.radios.lte.transmitter import subframe_grid
from mimorx.kinds.keys import refuse
from mimorx.ofdm.grants import GrantsSource, read_grants
from mimorx.ofdm.lte import grants as lte
from mimorx.ofdm.lte import resources
from mimorx.ofdm.lte.cell import SUBFRAMES, Cell
from mimorx.radio.granted import Processes, SentBlock
from mimorx.radio.sending import MOST_SAMPLES, chosen_payload, over_the_air
from mimorx.radio.transmit import Waveform


class _Subframe(NamedTuple):
    start: int
    number: int
    grants: list[int]  # their places in the file


def waveform(
    design: Design,
    source: GrantsSource,
    payloads: Sequence[np.ndarray] | None,
    ebn0_db: float | None,
    random: np.random.Generator,
) -> tuple[Waveform, list[SentBlock]]:
    """A port's samples on each antenna; or with `ebn0_db`, those behind the design's channel.

    Eb is that of the first grant's transport blocks, at an antenna.
    """
    cell, grants = read_grants(source, lte.parse)
    if cell.id is None:
        raise InputError("cell.id is missing: a transmitter needs its identity")
    cell = replace(cell, duplex=cell.duplex or "fdd")
    subframes, length = _schedule(cell, grants)
    order = [index for own in subframes for index in own.grants]
    lte.check_retransmissions(cell, grants, order)
    bits = _payloads(cell, grants, order, payloads, random)

    samples, blocks = np.zeros((cell.ports, length), complex), []
    for start, number, own in subframes:
        grid = subframe_grid(cell, number, [(grants[index], bits[index]) for index in own])
        samples[:, max(start, 0) : start + cell.length] = modem.modulate(cell, grid)[
            :, max(-start, 0) :
        ]
        blocks += [SentBlock(i, *pair, start) for i in own for pair in enumerate(bits[i])]
    if ebn0_db is not None:
        n0 = _bit_energy(cell, grants[0]) * 10 ** (-ebn0_db / 10)
        samples = over_the_air(design, cell.air(design.air), samples, n0, random)
    starts = [own.start for own in subframes if own.grants]
    blocks.sort(key=lambda block: block[:2])
    return Waveform(samples, cell.sample_rate, starts, cell.length), blocks


def _bit_energy(cell: Cell, grant: lte.Grant) -> float:
    symbols, _ = resources.data_places(cell, grant.allocation)
    powers = 10 ** (np.array(grant.allocation.ratios_db) / 10)
    energy = powers[resources.holds_pilots(cell, symbols)].sum()
    return float(energy / sum(own.tbs for own in grant.formats(cell)))


def _schedule(cell: Cell, grants: Sequence[lte.Grant]) -> tuple[list[_Subframe], int]:
    """Every subframe that is sent, and the recording's length.

    Without `start` there are whole frames. With it, the recording ends with the last grant's.
    """
    granted, length = defaultdict[int, list[int]](list), 0
    for index, grant in enumerate(grants):
        frame_start = (grant.frame or 0) * SUBFRAMES * cell.length
        start = frame_start + grant.subframe * cell.length if grant.start is None else grant.start
        end = frame_start + SUBFRAMES * cell.length if grant.start is None else start + cell.length
        if start < 0 or end > MOST_SAMPLES:
            name, value = ("frame", grant.frame) if grant.start is None else ("start", start)
            legal = f"a recording has the samples 0 to {MOST_SAMPLES - 1:,}"
            refuse(f"grants[{index}].{name}", value, legal)
        granted[start].append(index)
        length = max(length, end)
    return list(_filled(cell, grants, dict(sorted(granted.items())), length)), length


def _filled(
    cell: Cell, grants: Sequence[lte.Grant], granted: dict[int, list[int]], length: int
) -> Iterator[_Subframe]:
    """The cell goes on after each grant, as far as whole subframes fit.

    It also fills all the time before the first, so its earliest subframe may begin before sample 0.
    """
    starts = list(granted)
    for start, stop in zip(starts, [*starts[1:], length], strict=True):
        own = granted[start]
        lte.check_shared_subframe({index: grants[index] for index in own})
        if stop - start < cell.length:
            legal = f"grants[{own[0]}] starts at {start}, and a subframe has {cell.length} samples"
            refuse(f"grants[{granted[stop][0]}].start", stop, legal)
        first = -start // cell.length if start == starts[0] else 0
        for n in range(first, (stop - start) // cell.length):
            number = (grants[own[0]].subframe + n) % SUBFRAMES
            yield _Subframe(start + n * cell.length, number, [] if n else own)


def _payloads(
    cell: Cell,
    grants: Sequence[lte.Grant],
    order: Sequence[int],
    rows: Sequence[np.ndarray] | None,
    random: np.random.Generator,
) -> dict[int, list[np.ndarray]]:
    firsts = np.cumsum([0, *(len(grant.codewords) for grant in grants)])
    if rows is not None and len(rows) != firsts[-1]:
        raise InputError(f"there are {len(rows)} rows of bits for {firsts[-1]} transport blocks")
    processes, payloads = Processes(), dict[int, list[np.ndarray]]()
    for index in order:
        grant, payloads[index] = grants[index], []
        earlier = processes.earlier(grant, [word.new_data for word in grant.codewords])
        for n, (word, own) in enumerate(zip(grant.codewords, grant.formats(cell), strict=True)):
            name, row = (
                f"grants[{index}].codewords[{n}]",
                None if rows is None else rows[firsts[index] + n],
            )
            bits = chosen_payload(name, own.tbs, row, word.payload_hex, earlier[n], random)
            payloads[index].append(bits)
        processes.keep(grant, payloads[index])
    return payloads
