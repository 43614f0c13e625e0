"""The transport blocks that a grants file names in a recording or a grid, in any model."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mimorx.design import Design
from mimorx.design.transport import transport_core
from mimorx.errors import InputError, Notify
from mimorx.frames.inputs import checked_array
from mimorx.frames.transport import GrantDecoder, checked_vectors
from mimorx.golden.radios.nr import front_end
from mimorx.golden.radios.nr.front_end import Seen
from mimorx.io.recordings import Recording
from mimorx.io.recordings.recording import MOST_ANTENNAS, antennas_in_words
from mimorx.kinds.codes.nr_ldpc import NrLdpc
from mimorx.kinds.keys import refuse
from mimorx.ofdm.grants import GrantsSource, read_grants
from mimorx.ofdm.nr import grants as nr
from mimorx.ofdm.nr.blocks import CORE_KEYS, transmission
from mimorx.ofdm.nr.slot import BLOCK_CARRIERS, SYMBOLS
from mimorx.radio.granted import GrantedBlock, GrantsReceived, Processes, named, whole_in_time
from mimorx.radio.scaling import at_unit_peak
from mimorx.radio.survey import survey
from mimorx.radio.tuning import tuned

#: For each grant in the order of time, its place in the file and its slot's grid.
Slots = Iterable[tuple[int, Seen]]
_SAME_RATE = 1e-6
_LEAST_SNR_DB = -10  # below which no DM-RS is taken to be there


def receive(
    design: Design,
    recording: Recording,
    source: GrantsSource,
    model: str,
    notice: Notify,
    centre_offset_hz: float,
    earlier: Mapping[str, np.ndarray] | None,
) -> GrantsReceived:
    grants = read_grants(source, nr.parse)
    shape = recording.antennas, recording.length
    if shape == (SYMBOLS, BLOCK_CARRIERS * grants[0].n_prb_grid):  # too short to be samples
        return receive_grid(
            design, recording.read(0, shape[1])[None], source, model, notice, earlier
        )
    slots = _from_samples(design, grants, recording, notice, centre_offset_hz)
    return _decoded(design, grants, recording.antennas, slots, model, notice, earlier)


def receive_grid(
    design: Design,
    grid: np.ndarray,
    source: GrantsSource,
    model: str,
    notice: Notify,
    earlier: Mapping[str, np.ndarray] | None,
) -> GrantsReceived:
    """One slot, as (antennas, symbols, subcarriers); or as MATLAB has it, with those reversed."""
    grants = read_grants(source, nr.parse)
    width = BLOCK_CARRIERS * grants[0].n_prb_grid
    if grid.shape[:2] == (width, SYMBOLS) and grid.shape[-1] != width:
        grid = grid.T
    if grid.shape[1:] != (SYMBOLS, width) or not 1 <= len(grid) <= MOST_ANTENNAS:
        wanted = f"with n_prb_grid = {grants[0].n_prb_grid}, one slot is (antennas, 14, {width})"
        raise InputError(f"the grid's shape is {grid.shape}; {wanted}")
    if grid.dtype.kind != "c":
        raise InputError(f"the grid is {grid.dtype}, not complex")
    for index, grant in enumerate(grants):
        if grant.slot != grants[0].slot:
            legal = f"a grid is one slot, and grants[0] has {grants[0].slot}"
            refuse(f"grants[{index}].slot", grant.slot, legal)
    grid = checked_array("the grid", grid, grid.shape, real=False).astype(complex)
    seen = Seen(grid.transpose(1, 2, 0) / (abs(grid).max() or 1), 0, 0.0)
    nr.check_retransmissions(grants, range(len(grants)))
    slots = [(index, seen) for index in range(len(grants))]
    return _decoded(design, grants, len(grid), slots, model, notice, earlier)


def _from_samples(
    design: Design,
    grants: Sequence[nr.Grant],
    recording: Recording,
    notice: Notify,
    centre_offset_hz: float,
) -> Iterator[tuple[int, Seen]]:
    size, first = survey(design, recording, notice), grants[0].slot_at(recording.sample_rate)
    recording = tuned(first.air(design.air), recording, centre_offset_hz, notice, _SAME_RATE)
    slots = [replace(first, number=grant.slot) for grant in grants]
    starts = nr.starts_of(grants, slots, recording.origin, recording.step)
    # A slot is whole if the grant's own symbols are, give or take a prefix.
    spans = [
        (start + slot.windows[own.symbols[0]], start + slot.windows[own.symbols[-1]] + slot.fft)
        for own, slot, start in zip(grants, slots, starts, strict=True)
    ]
    inside = whole_in_time(spans, recording.length, int(first.prefixes.min()), "slot", notice)
    order = sorted(inside, key=lambda index: (starts[index], index))
    nr.check_retransmissions(grants, order)
    read = at_unit_peak(recording, size).read
    centre_hz = recording.frequency + centre_offset_hz if recording.frequency else 0.0
    for index in order:
        grant = grants[index]
        carrier_hz = centre_hz if grant.carrier_hz is None else grant.carrier_hz
        seen = front_end.demodulate(slots[index], grant, read, starts[index], carrier_hz)
        yield index, seen._replace(start=recording.place(seen.start))


def _decoded(
    design: Design,
    grants: Sequence[nr.Grant],
    antennas: int,
    slots: Slots,
    model: str,
    notice: Notify,
    earlier: Mapping[str, np.ndarray] | None,
) -> GrantsReceived:
    layers = [grant.layers for grant in grants]
    if max(layers) > antennas:
        legal = f"the recording has {antennas_in_words(antennas)}"
        refuse(f"grants[{np.argmax(layers)}].layers", max(layers), legal)
    qm = max(grant.codeword.qm for grant in grants)
    core = transport_core(design, CORE_KEYS, antennas, max(layers), qm)
    decoder, inputs_of = _model(core, model)
    processes, blocks, incomplete = Processes(earlier), [], set()
    for index, seen in slots:
        grant = grants[index]
        sent = transmission(grant.codeword, grant.vectors, NrLdpc.of(core))
        *vectors, snr_db, offset_hz = front_end.vectors(grant.slot_at(), grant, seen.grid)
        [before] = soft = processes.earlier(grant, [False])
        try:
            inputs = inputs_of(core, sent, *vectors)
            [block] = decoder.decode_transmission(sent, inputs, soft, grant.harq is not None)
        except InputError as error:
            raise InputError(f"grants[{index}]: {error}") from None
        processes.keep(grant, [block.combined])
        code = sent.words[0].blocks[0].code
        assert isinstance(code, NrLdpc)
        if not block.ok and before is None and code.unrecovered(sum(core.schedule.inner)):
            incomplete.add(index)
        figures = int(block.passes.max()), seen.offset_hz + offset_hz, snr_db
        blocks.append(GrantedBlock(index, 0, block.ok, block.payload, seen.start, *figures))
    blocks.sort(key=lambda block: block.grant)
    _give_hints(blocks, incomplete, notice)
    facts = {"n_prb_grid": grants[0].n_prb_grid, "scs_khz": grants[0].scs_khz}
    return GrantsReceived(facts, blocks, processes.kept)


def _model(core: Design, model: str) -> tuple[GrantDecoder, Callable[..., list[np.ndarray]]]:
    """Its decoder, and what turns H, y and N0 into that decoder's inputs."""
    if model == "float":
        from mimorx.golden.radios.transport import TransportDecoder as InFloat

        return InFloat(core), checked_vectors
    if model == "rtl":
        from mimorx.sim.code_blocks import FrameByFrame

        return FrameByFrame(core), checked_vectors
    from mimorx.fixedpoint.radios.transport import TransportDecoder, vector_codes

    return TransportDecoder(core), vector_codes


def _give_hints(blocks: Sequence[GrantedBlock], incomplete: set[int], notice: Notify) -> None:
    failed = {block.grant for block in blocks if not block.ok} - incomplete
    unseen = failed & {block.grant for block in blocks if block.snr_db < _LEAST_SNR_DB}
    if incomplete:
        notice(
            f"{named(incomplete)} cannot decode alone at that rv and rate, even with no noise: "
            "combine it with another transmission, by the key harq or with --earlier"
        )
    if unseen:
        notice(
            f"{named(unseen)} failed, and its DM-RS is not there: check start, slot, scs_khz, "
            "n_prb_grid, prb_start and the keys of the DM-RS"
        )
    if seen := failed - unseen:
        snr_db = np.mean([block.snr_db for block in blocks if block.grant in seen])
        notice(
            f"{named(seen)} failed, though its DM-RS is there, at an SNR of {snr_db:.0f} dB: if "
            "that should do, check rnti, n_id, qm, rate_x1024, rv, carrier_hz and dmrs_amplitude"
        )
