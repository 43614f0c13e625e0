"""What every command shares: its options, its output and its progress bar."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from mimorx.design import Design, load_design, parse_settings

DesignArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[DESIGN]", help="A design file or a preset's name. The default is lte-4x4."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a key of the design, as in detector.k=16. You can repeat this option.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
BlockOption = Annotated[
    str,
    typer.Option(
        "--block",
        metavar="BLOCK",
        help="Choose the whole receiver, or a part of it such as detector, turbo or ldpc. The "
        "block radio is the receiver with its front end.",
    ),
]
_OUTPUT = typer.Option("-o", "--output", metavar="DIR", help="Write the results into this folder.")
OutputOption = Annotated[Path, _OUTPUT]
OptionalOutputOption = Annotated[Path | None, _OUTPUT]
SeedOption = Annotated[
    int,
    typer.Option(
        "--seed", metavar="S", min=0, max=2**63 - 1, help="Draw the random frames from this seed."
    ),
]


def chosen_design(source: str | None, settings: Iterable[str] | None) -> Design:
    """The design that `DESIGN` and `--set` name."""
    return load_design(source, parse_settings(settings or ()))


def note(message: str) -> None:
    """Tell the user something that is not the result."""
    print(message, file=sys.stderr, flush=True)


def json_text(result: Mapping[str, Any]) -> str:
    """Strict JSON: arrays become lists, paths strings, and NaN or infinity null."""
    return json.dumps(_plain(result), allow_nan=False)


def print_json(result: Mapping[str, Any]) -> None:
    print(json_text(result))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[Any]], left: int = 1) -> None:
    """A table whose first `left` columns are text and whose others are numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, column in enumerate(columns):
        table.add_column(column, justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_cell, row))
    # A pipe has no width, and a folded row would break `grep` and `awk`.
    width = None if sys.stdout.isatty() else 10_000
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def print_result(result: Mapping[str, Any], as_json: bool) -> None:
    """A flat result: JSON, or else one key a line."""
    if as_json:
        print_json(result)
        return
    width = max(map(len, result))
    for name, value in result.items():
        print(f"{name:<{width}}  {_cell(value)}")


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """A `progress(done, total)` for library calls. Off a terminal it is one line on stderr."""
    if not sys.stderr.isatty():
        note(f"{title} ...")
        yield lambda done, total: None
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _cell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value))
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return "-" if value is None else str(value)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
