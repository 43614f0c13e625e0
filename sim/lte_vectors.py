"""The vectors of the testbench that is exported with LTE's radio."""

from collections.abc import Sequence

import numpy as np

from mimorx.fixedpoint.radios.lte.blocks import BlockDecoder
from mimorx.golden.codes import crc
from mimorx.golden.frontend import modem
from mimorx.golden.radios.lte.transmitter import subframe_grid
from mimorx.hw.axi.packing import Word
from mimorx.hw.axi.shell import AxiShell
from mimorx.ofdm.lte import grants as lte
from mimorx.ofdm.lte.cell import FEWEST_BLOCKS, Cell
from mimorx.ofdm.lte.front_end import Settings
from mimorx.sim.axi_vectors import Packet, lines_of
from mimorx.sim.lte import Fields, grant_fields, modelled, subframe_fields

CELL = Cell(n_prb=FEWEST_BLOCKS, ports=1)  # the testbench's cell has this bandwidth
_SETTINGS = Settings(
    subframe=3, start=16, offset=0, shift=1, frequency_filter=1, time_filter=1, noise_gain=1.4
)
_LEVEL, _NOISE = 1 / 12, 0.03  # of the samples over full scale, and of the noise over that


def vector_files(shell: AxiShell) -> dict[str, str]:
    """One subframe of the narrowest cell. Its first grant has no legal `cfi`, and is refused."""
    design, config, random = shell.design, shell.block.config, np.random.default_rng(0)
    cell, grants = _schedule(min(config.ports, 2), config.layers)
    bits = [[random.integers(2, size=own.tbs) for own in grant.formats(cell)] for grant in grants]
    sent = modem.modulate(
        cell, subframe_grid(cell, _SETTINGS.subframe, zip(grants, bits, strict=True))
    )
    mixing = np.fft.fft(np.eye(max(config.antennas, cell.ports)))[: config.antennas, : cell.ports]
    received = np.pad(mixing @ sent, [(0, 0), (_SETTINGS.start, 0)]).T
    axes = np.stack([received.real, received.imag], axis=-1) / received.std()
    axes += _NOISE * random.standard_normal(axes.shape)
    codes = np.rint(axes * _LEVEL * config.formats.sample.high).astype(np.int64)

    fields = [grant_fields(cell, grant, tag) for tag, grant in enumerate(grants, 1)]
    fields.insert(0, fields[0] | {"cfi": 0, "tag": 0})
    model, decoder = modelled(design, codes, cell, _SETTINGS), BlockDecoder(shell.block.core)
    frames: list[list[Fields]] = [[{"error": 1}]]
    for tag, grant in enumerate(grants, 1):
        blocks = decoder.decode_codes(grant.formats(cell), *model.vectors(grant.allocation))
        for word, block in enumerate(blocks):
            # The model drops the CRC's bits, so only those of a good block are known.
            assert block.ok
            whole = np.append(block.payload, crc.parity(block.payload[None], "24a"))
            common = {"tag": tag, "codeword": word, "passes": block.passes[0], "block_ok": 1}
            *first, last = (common | {"data": byte} for byte in np.packbits(whole))
            frames.append([*first, last | {"ok": 1, "ends_block": 1}])

    report = model.report._asdict() | {"start": _SETTINGS.start}
    report |= {name: [report[name].real, report[name].imag] for name in ("across", "along")}
    report["peak"] /= config.formats.spectrum.lsb
    subframe = subframe_fields(design, cell, _SETTINGS) | {"grants": len(fields)}
    words, sides = shell.packing, {"subframes": [subframe], "grants": fields, "reports": [report]}
    return {
        "input.hex": _lines([{"sample": own} for own in codes], words.input_data),
        "expected.hex": "".join(_lines(own, words.output_data, words.status) for own in frames),
    } | {f"{name}.hex": _lines(own, shell.side_streams[name].word) for name, own in sides.items()}


def _schedule(ports: int, layers: int) -> lte.Grants:
    words = [{"qm": 4, "tbs": 208}, {"qm": 2, "tbs": 104}]
    usual = {"subframe": _SETTINGS.subframe, "cfi": 2, "rnti": 61, "codewords": words[:1]}
    usual["scheme"] = "diversity" if ports > 1 else "port0"
    second = {"scheme": "cdd", "codewords": words} if layers > 1 else {}
    cell = {"id": 1, "n_prb": CELL.n_prb, "ports": ports, "duplex": "fdd"}
    grants = [usual | {"prb": [0, 5]}, usual | {"prb": [2, 3]} | second]
    return lte.parse({"cell": cell, "grants": grants})


def _lines(beats: Sequence[Fields], data: Word, user: Word | None = None) -> str:
    """Whatever a beat leaves out is zero."""

    def packed(word: Word) -> np.ndarray:
        codes = {own.name: np.zeros((len(beats), own.elements), np.int64) for own in word.members}
        for number, beat in enumerate(beats):
            for name in codes.keys() & beat.keys():
                codes[name][number, : np.size(beat[name])] = np.ravel(beat[name])
        return word.pack(codes, len(beats))

    return lines_of(Packet(packed(data), packed(user or Word([]))))
