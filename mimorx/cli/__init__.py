"""The `mimorx` command: one module a command, each a thin skin over a Python call."""

import contextlib
import functools
import importlib
import importlib.metadata
import inspect
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any

import typer

from mimorx.cli.common import note
from mimorx.errors import CheckFailed, MimorxError, Notice

__all__ = ["main"]

#: Each is the `command` of the module of its name. The summary is its line in `mimorx --help`.
COMMANDS = {
    "run": "Generate, simulate and measure a design, with one report.",
    "designs": "List the presets, or print a design with every key.",
    "check": "Check that a plug-in keeps its contract.",
    "ber": "Measure error rates.",
    "sim": "Run the RTL against the bit-true model.",
    "verilog": "Write a core as Verilog, with its testbench and datasheet.",
    "synth": "Synthesise a block and print its area.",
    "build": "Build a bitstream for a board.",
    "board": "Decode frames on a board.",
    "ranges": "Show how well each signal fits its format.",
    "optimize": "Find the word lengths of least area within a loss in dB.",
    "explore": "Plot area against speed and Eb/N0 over a sweep of keys.",
    "exit": "Draw an EXIT chart, and compare schedules.",
    "compare": "Compare several designs on the same frames.",
    "reproduce": "Run a published result again.",
    "goodput": "Measure the goodput of a link that adapts.",
    "encode": "Encode blocks of bits to codewords.",
    "decode": "Decode LLRs to bits.",
    "detect": "Turn H, y and N0 into LLRs.",
    "transmit": "Write OFDM bursts as a SigMF recording.",
    "receive": "Decode a recording, or frames of H, y and N0.",
}
#: The last two are what a shell reports for a program that SIGINT or SIGPIPE ended.
CHECK_FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141
_PluginOption = Annotated[
    list[str] | None,
    typer.Option(
        "--plugin",
        metavar="FILE_OR_MODULE",
        help="Load detectors, codes or channels of your own. You can repeat this option.",
    ),
]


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


def _with_plugins(command: Callable[..., None]) -> Callable[..., None]:
    """The command with `--plugin` as one more option, which is acted on before it runs."""

    @functools.wraps(command)
    def run(*, plugins: list[str] | None, **options: Any) -> None:
        for name in plugins or ():
            importlib.import_module("mimorx.plugins").load(name)
        command(**options)

    # typer reads a command's options from these two.
    signature, keyword = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
    option = inspect.Parameter("plugins", keyword, default=None, annotation=_PluginOption)
    vars(run)["__signature__"] = signature.replace(
        parameters=[*signature.parameters.values(), option]
    )
    run.__annotations__ = command.__annotations__ | {"plugins": _PluginOption}
    return run


def application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_with_plugins(_root))
    for name, summary in COMMANDS.items():
        command = importlib.import_module(f"mimorx.cli.{name}").command
        if name != "designs":  # It runs no kernel, and need not wait for numba's import.
            command = _compilation_notes()(command)
        app.command(name, short_help=summary)(_with_plugins(command))
    return app


@contextlib.contextmanager
def _compilation_notes() -> Iterator[None]:
    from mimorx.cli.compiling import announcing_compilation

    with announcing_compilation(note):
        yield


@contextlib.contextmanager
def _notices() -> Iterator[None]:
    """A `Notice` is one line on standard error, once."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        if category is Notice:
            note(f"mimorx: {message}")
        else:
            usual(message, category, *more, **named)

    with warnings.catch_warnings():
        warnings.simplefilter("default", Notice)
        warnings.showwarning = show
        yield


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code: 0 done, 1 a check failed, 2 bad input."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # which may not have ᴴ or √ in its code page
        sys.stdout.reconfigure(errors="backslashreplace")
    code = _outcome(arguments)
    try:
        sys.stdout.flush()
    except OSError as error:
        # Python would flush it again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return code or _failure(error)
    return code


def _failure(error: OSError) -> int:
    if isinstance(error, BrokenPipeError):  # The reader, such as `head`, has seen enough.
        return PIPE_CLOSED
    place = f"{error.filename}: " if error.filename else ""
    note(f"mimorx: {place}{error.strerror or error}")
    return BAD_INPUT


def _outcome(arguments: Sequence[str] | None) -> int:
    try:
        with _notices():
            application()(args=arguments, prog_name="mimorx")
    except SystemExit as end:
        if isinstance(end.__context__, BrokenPipeError):  # typer and rich make that an exit of 1
            return PIPE_CLOSED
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
        return _failure(error)
    except MemoryError:
        note("mimorx: out of memory; use a smaller input or fewer frames")
        return BAD_INPUT
    return 0
