"""The `mimorx` command: one module a command, each a thin skin over a Python call."""

import contextlib
import importlib
import importlib.metadata
import warnings
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

import typer

from mimorx.cli.common import note
from mimorx.errors import CheckFailed, MimorxError, Notice

__all__ = ["main"]

COMMANDS = (
    "run",
    "designs",
    "ber",
    "sim",
    "verilog",
    "synth",
    "build",
    "board",
    "ranges",
    "optimize",
    "explore",
    "exit",
    "compare",
    "reproduce",
    "goodput",
    "encode",
    "decode",
    "detect",
    "transmit",
    "receive",
)
CHECK_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mimorx {importlib.metadata.version('mimorx')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Iterative MIMO receivers: Verilog, bit-true model and error rates from one design file."""


def application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in COMMANDS:
        app.command(name)(importlib.import_module(f"mimorx.cli.{name}").command)
    return app


@contextlib.contextmanager
def _notices() -> Iterator[None]:
    """A `Notice` is one line on standard error, once."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        note(f"mimorx: {message}") if category is Notice else usual(
            message, category, *more, **named
        )

    with warnings.catch_warnings():
        warnings.simplefilter("default", Notice)
        warnings.showwarning = show
        yield


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code: 0 done, 1 a check failed, 2 bad input."""
    try:
        with _notices():
            application()(args=arguments, prog_name="mimorx")
    except SystemExit as end:
        if end.code == INTERRUPTED:
            note("mimorx: interrupted")
        return int(end.code or 0)
    except KeyboardInterrupt:
        note("mimorx: interrupted")
        return INTERRUPTED
    except MimorxError as error:
        note(f"mimorx: {error}")
        return CHECK_FAILED if isinstance(error, CheckFailed) else BAD_INPUT
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        note(f"mimorx: {place}{error.strerror or error}")
        return BAD_INPUT
    except MemoryError:
        note("mimorx: out of memory; use a smaller input or fewer frames")
        return BAD_INPUT
    return 0
