"""`mimorx encode`."""

from typing import Annotated

import numpy as np
import typer

from mimorx.cli import common
from mimorx.cli.data_options import DesignAndFile, design_and_file
from mimorx.readers import read_rows
from mimorx.tables import crc


def bit_strings(rows: np.ndarray) -> list[str]:
    return [(row.astype(np.uint8) + ord("0")).tobytes().decode() for row in rows]


def command(
    arguments: DesignAndFile,
    add_crc: Annotated[
        bool, typer.Option("--add-crc", help="Rows are payloads: append the CRC.")
    ] = False,
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Encode blocks of bits, one a line, to rate-matched codewords."""
    from mimorx.blocks import encode

    design, file = design_and_file(arguments, settings)
    block = design.code.block
    payload = block - crc.length(design.code.crc)
    hint = f" (a row is code.block = {block} bits, or a payload of {payload} with --add-crc)"
    rows = read_rows(file, payload if add_crc else block, bits=True, hint=hint)
    codewords = bit_strings(encode(design, rows, add_crc=add_crc))
    if as_json:
        common.print_json({"codewords": codewords})
    else:
        print(*codewords, sep="\n")
