"""`mimorx receive` and `mimorx transmit`, with a grants file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mimorx.arrays import open_arrays
from mimorx.cli import common, data_options
from mimorx.cli.recording import Source, opened, padded_rows
from mimorx.design import Design
from mimorx.errors import InputError
from mimorx.io.grids import grid_in
from mimorx.io.readers import about
from mimorx.io.recordings import Recording, is_named_as_recording
from mimorx.io.writers import write_arrays
from mimorx.ofdm.grants import hex_of
from mimorx.ofdm.nr.slot import SYMBOLS
from mimorx.radio.granted import GrantedBlock, Processes, SentBlock
from mimorx.radio.standards import receive_grants, transmit_grants
from mimorx.text import text_of


class Granted(NamedTuple):
    """The options of `receive` that go with a grants file."""

    grants: Path
    earlier: Path | None
    keep_combined: bool


def receive(
    design: Design, source: Source, given: Granted, model: str, output: Path | None, as_json: bool
) -> None:
    if given.keep_combined:
        data_options.require_named_arrays(output)
    data_options.refuse_to_overwrite(output, [given.grants])
    earlier = _earlier(given.earlier) if given.earlier else None
    with _one_recording(design, source, output) as recording:
        result = receive_grants(
            design,
            recording,
            given.grants,
            model,
            source.reading.notice,
            centre_offset_hz=source.centre_offset_hz,
            earlier=earlier,
        )
    blocks = result.transport_blocks
    if given.keep_combined and not result.combined:
        source.reading.notice("no grant has the key harq, so there are no LLRs to keep")
    if output:
        bits, lengths = padded_rows([block.bits for block in blocks])
        names = (name for name in GrantedBlock._fields if name != "bits")
        arrays = {name: np.array([getattr(block, name) for block in blocks]) for name in names}
        kept = result.combined if given.keep_combined else {}
        write_arrays(output, {"bits": bits, "length": lengths} | arrays | kept)
    if as_json:
        common.print_json(result.facts | {"transport_blocks": list(map(_entry, blocks))})
        return
    print("#", ", ".join(f"{name} {value}" for name, value in result.facts.items()))
    for block in blocks:
        print(
            f"# grant {block.grant}, codeword {block.codeword}: {'ok' if block.ok else 'bad'}, "
            f"start {block.start}, offset {block.carrier_offset_hz:.0f} Hz, "
            f"SNR {block.snr_db:.1f} dB"
        )
        if not output:
            print(hex_of(block.bits))


@contextmanager
def _one_recording(
    design: Design, source: Source, output: Path | None
) -> Iterator[Recording | np.ndarray]:
    """Or a slot's grid, if the design takes one and the file holds one."""
    path, *others = source.files
    may_be_grid = design.air.takes_grids and not (others or is_named_as_recording(path))
    if may_be_grid and (grid := grid_in(path, SYMBOLS, source.reading)) is not None:
        options = source.antennas, source.datatype, source.sample_rate, source.reading.axes
        if any(options) or source.centre_offset_hz:
            raise InputError(f"{path} holds a grid, which takes no option of samples but --array")
        data_options.refuse_to_overwrite(output, [path])
        with about(path):
            yield grid
        return
    with opened(design, source, output) as recordings:
        if len(recordings) > 1:
            raise InputError(f"it holds {len(recordings)} recordings, and grants describe one")
        yield recordings[0]


def _entry(block: GrantedBlock | SentBlock) -> dict[str, Any]:
    fields = block._asdict()
    return {"payload_hex": hex_of(fields.pop("bits"))} | fields


def _earlier(path: Path) -> dict[str, np.ndarray]:
    with about(path), open_arrays(path) as file:
        names = [name for name in file.arrays if Processes.is_name(name)] if file else []
        if not (file and names):
            raise InputError("it holds no LLRs from --keep-combined, for grants with the key harq")
        return {name: file.arrays[name].whole().ravel() for name in names}


def transmit(
    design: Design,
    grants: Path,
    bits: Path | None,
    output: Path,
    ebn0_db: float | None,
    seed: int,
    as_json: bool,
) -> None:
    payloads = _payloads(bits) if bits else None
    result = transmit_grants(design, output, grants, payloads, ebn0_db=ebn0_db, seed=seed)
    blocks = result.transport_blocks
    entries = list(map(_entry, blocks)) if as_json else len(blocks)
    common.print_result(result._asdict() | {"transport_blocks": entries}, as_json)


def _payloads(path: Path) -> list[np.ndarray]:
    """Transport blocks differ in length, so they are no table: each is a line of 0 and 1."""
    with about(path):
        try:
            lines = ["".join(line.split()) for line in text_of(path.read_bytes()).splitlines()]
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}") from None
        for number, line in enumerate(lines, 1):
            if line.strip("01"):
                raise InputError(f"line {number} is not a transport block of 0 and 1")
    return [np.frombuffer(line.encode(), np.uint8) - ord("0") for line in lines if line]
