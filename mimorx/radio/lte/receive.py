"""The transport blocks that a grants file names in a recording, in any model."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.design.lte import lte_front_end
from mimorx.design.packets import radio_formats
from mimorx.design.transport import lte_core
from mimorx.errors import InputError, Notify
from mimorx.frames.transport import TransportBlock
from mimorx.golden.radios.lte.search import Found
from mimorx.io.recordings import Recording
from mimorx.io.recordings.recording import antennas_in_words
from mimorx.kinds.keys import refuse
from mimorx.ofdm.grants import GrantsSource, read_grants
from mimorx.ofdm.lte import grants as lte
from mimorx.ofdm.lte.cell import SUBFRAMES, Cell
from mimorx.ofdm.lte.front_end import DC_BLOCK, MOST_ANTENNAS, Settings
from mimorx.radio.granted import GrantedBlock, GrantsReceived, Processes, named, whole_in_time
from mimorx.radio.lte.follower import Follower, anonymous, find_cell, nominal_starts, slack
from mimorx.radio.scaling import at_unit_peak, in_codes, resting_dc_codes
from mimorx.radio.survey import Survey, size_of, survey
from mimorx.radio.tuning import tuned, without_dc

_SAME_RATE = 1e-4  # the tracker follows a clock that is off by this much
_HISTORY = 3 * SUBFRAMES  # that the cell search reads back over


class _Model(NamedTuple):
    front_end: Callable[[Settings], Any]  # whose result has `report` and `vectors`
    decode: Callable[..., list[TransportBlock]]


def receive(
    design: Design,
    recording: Recording,
    source: GrantsSource,
    model: str,
    notice: Notify,
    centre_offset_hz: float,
    earlier: Mapping[str, np.ndarray] | None,
) -> GrantsReceived:
    cell, grants = read_grants(source, lte.parse)
    core = _core(design, cell, grants, recording.antennas)
    size, air = survey(design, recording, notice), cell.air(design.air)
    given = replace(recording, sample_rate=recording.sample_rate or cell.sample_rate)
    recording = tuned(air, given, centre_offset_hz, notice, _SAME_RATE)
    size = size if recording is given else size_of(recording)
    clean = without_dc(at_unit_peak(recording, size), DC_BLOCK, _HISTORY * cell.length)

    search = functools.cache(lambda own: find_cell(air, own, clean))
    processes, blocks = Processes(earlier), list[GrantedBlock]()
    if not (identified := _identified(cell, grants, search, notice)):
        return GrantsReceived({"cell_id": cell.id, "duplex": cell.duplex}, [], processes.kept)
    cell, found = identified
    lte.check(cell, grants)
    starts = nominal_starts(cell, grants, recording, found)
    order = _in_time(cell, grants, starts, recording.length, notice)
    lte.check_retransmissions(cell, grants, order)

    own = _model(design, core, cell, clean if model == "float" else recording, size, model, notice)
    full_scale = 2.0 ** (design.formats.spectrum.iwl - 1)
    follower, without_pilots = Follower(cell, clean, own.front_end, full_scale, found), set[int]()
    for (start, number), indices in itertools.groupby(
        order, lambda i: (starts[i], grants[i].subframe)
    ):
        together = list(indices)
        if grants[together[0]].start is None:
            follower.hop_to(number, start)
        seen = follower.see(number, start)
        without_pilots.update(() if seen.has_pilots else together)
        for index in together:
            vectors = seen.subframe.vectors(grants[index].allocation)
            for n, block in enumerate(_decoded(own, cell, grants, index, vectors, processes)):
                figures = int(block.passes.max()), seen.carrier_offset_hz, seen.snr_db
                place = recording.place(seen.settings.start)
                blocks.append(GrantedBlock(index, n, block.ok, block.payload, place, *figures))
    blocks.sort(key=lambda block: block[:2])
    _give_hints(cell, blocks, without_pilots, search, notice)
    return GrantsReceived({"cell_id": cell.id, "duplex": cell.duplex}, blocks, processes.kept)


def _core(design: Design, cell: Cell, grants: Sequence[lte.Grant], antennas: int) -> Design:
    """The receiver for the recording's antennas, and for the widest of the grants."""
    if antennas > MOST_ANTENNAS:
        raise InputError(f"it has {antennas} antennas, and an LTE receiver up to {MOST_ANTENNAS}")
    layers = [grant.allocation.layers for grant in grants]
    if max(layers) > antennas:
        legal = f"the recording has {antennas_in_words(antennas)}"
        refuse(f"grants[{np.argmax(layers)}].layers", max(layers), legal)
    qm = max(own.qm for grant in grants for own in grant.formats(replace(cell, id=0)))
    return lte_core(design, antennas, max(layers), qm)


def _identified(
    cell: Cell, grants: Sequence[lte.Grant], search: Callable[[Cell], Found | None], notice: Notify
) -> tuple[Cell, Found | None] | None:
    """The cell with all its keys, and the timing if a search gave one. None if it cannot be had."""
    is_timed = all(grant.start is not None for grant in grants)
    if is_timed and cell.id is not None and cell.duplex:
        return cell, None
    if found := search(cell):
        return found.cell, found
    if is_timed and cell.id is not None:
        notice("cell.duplex is left out, and no synchronisation signals show it: fdd is assumed")
        return replace(cell, duplex="fdd"), None
    # Another cell's timing lets the blocks fail by their CRCs, and the hint then names that cell.
    if found := search(anonymous(cell)):
        identity = found.cell.id if cell.id is None else cell.id
        if cell.duplex not in (None, found.cell.duplex):
            notice(
                f"cell.duplex is {cell.duplex}, but cell {found.cell.id} has {found.cell.duplex}"
            )
        return replace(cell, id=identity, duplex=cell.duplex or found.cell.duplex), found
    notice(
        "no cell's synchronisation signals were found in it: check its sample rate and centre, or "
        "give cell.id and each grant's start"
    )
    return None


def _in_time(
    cell: Cell, grants: Sequence[lte.Grant], starts: Sequence[int], length: int, notice: Notify
) -> list[int]:
    """The grants whose subframes the recording holds, the earliest first."""
    spans = [(start, start + cell.length) for start in starts]
    inside = whole_in_time(spans, length, slack(cell), "subframe", notice)
    return sorted(inside, key=lambda i: (starts[i], grants[i].subframe, i))


def _model(
    design: Design,
    core: Design,
    cell: Cell,
    recording: Recording,
    size: Survey,
    model: str,
    notice: Notify,
) -> _Model:
    if model == "float":
        from mimorx.golden.radios.lte import blocks, front_end

        in_float = functools.partial(front_end.Subframe, design.estimation, cell, recording.read)
        return _Model(in_float, blocks.BlockDecoder(core).decode)
    from mimorx.fixedpoint.frontend import conditioning
    from mimorx.fixedpoint.radios.lte.blocks import BlockDecoder
    from mimorx.fixedpoint.radios.lte.front_end import Subframe

    f = radio_formats(design, core)
    codes = in_codes(recording, size, f.sample, notice)
    shape, dc = (recording.length, recording.antennas), resting_dc_codes(recording, codes, DC_BLOCK)
    read = conditioning.without_dc(codes, *shape, f.sample, DC_BLOCK, 2 * cell.length, dc)
    if model == "rtl":
        from mimorx.sim import lte as simulated
        from mimorx.sim import transport

        own = lte_front_end(design, core, cell)
        in_rtl = functools.partial(simulated.Subframe, own, cell, codes, read)
        return _Model(in_rtl, transport.BlockDecoder(core).decode_codes)
    in_integers = functools.partial(Subframe, f, design.estimation, cell, read)
    return _Model(in_integers, BlockDecoder(core).decode_codes)


def _decoded(
    model: _Model,
    cell: Cell,
    grants: Sequence[lte.Grant],
    index: int,
    vectors: Sequence[np.ndarray],
    processes: Processes,
) -> list[TransportBlock]:
    grant = grants[index]
    earlier = processes.earlier(grant, [word.new_data for word in grant.codewords])
    keeps = grant.harq is not None
    try:
        blocks = model.decode(grant.formats(cell), *vectors, earlier=earlier, keep_combined=keeps)
    except InputError as error:
        raise InputError(f"grants[{index}]: {error}") from None
    processes.keep(grant, [block.combined for block in blocks])
    return blocks


def _give_hints(
    cell: Cell,
    blocks: Sequence[GrantedBlock],
    without_pilots: set[int],
    search: Callable[[Cell], Found | None],
    notice: Notify,
) -> None:
    failed = {block.grant for block in blocks if not block.ok}
    if unseen := failed & without_pilots:
        found, cure = search(anonymous(cell)), "check cell.id, subframe and start"
        if found and found.cell.id != cell.id:
            cure = f"its synchronisation signals show cell {found.cell.id}, so check cell.id"
        notice(f"{named(unseen)} failed, and the pilots of cell {cell.id} are not there: {cure}")
    if seen := failed - without_pilots:
        snr_db = np.mean([block.snr_db for block in blocks if block.grant in seen])
        notice(
            f"{named(seen)} failed, though the cell's pilots are there, at an SNR of {snr_db:.0f} "
            "dB: if that should do, check rnti, cfi, prb, the codewords, and the cell's other keys"
        )
