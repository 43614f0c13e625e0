"""What `encode`, `decode` and `detect` share: `[DESIGN] FILE` and `--model`."""

from typing import Annotated

import typer

from mimorx.cli.common import chosen_design
from mimorx.design import Design, presets
from mimorx.errors import InputError

# One list, because an optional argument cannot stand before a required one.
DesignAndFile = Annotated[
    list[str],
    typer.Argument(
        metavar="[DESIGN] FILE",
        help="A TOML file or a preset (lte-4x4 if left out), then the data; - is standard input.",
    ),
]
ModelOption = Annotated[str, typer.Option("--model", metavar="MODEL", help="float, fixed or rtl.")]


def design_and_file(arguments: list[str], settings: list[str] | None) -> tuple[Design, str]:
    *designs, file = arguments
    if len(designs) > 1:
        raise InputError(f"give one design and one data file, not {' '.join(arguments)}")
    if file.endswith(".toml") or file in presets():
        raise InputError(f"{file} is a design: name the data file after it")
    return chosen_design(designs[0] if designs else None, settings), file
