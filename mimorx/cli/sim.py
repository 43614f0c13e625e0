"""`mimorx sim`."""

import dataclasses
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from mimorx.cli import common
from mimorx.cli.ber import parse_ebn0
from mimorx.errors import CheckFailed

#: From frames that fail through every pass to frames that stop after one.
MIXED_EBN0_DB = (0.5, 4.0, 1.5, 12.0)


def note_fallback() -> None:
    """Say so if the RTL is about to run on Amaranth's simulator for want of another."""
    from mimorx.sim import simulators

    if not set(simulators.available()) - {"amaranth"}:
        common.note(
            "Neither Verilator nor Icarus is installed, so this uses Amaranth's own simulator, "
            "which is slow and runs the design instead of the emitted Verilog."
        )


def command(
    context: typer.Context,
    source: common.DesignArgument = None,
    block: common.BlockOption = "receiver",
    simulator: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Use the simulator compiled, verilator, icarus or amaranth. The default is the "
            "fastest one that is installed.",
        ),
    ] = None,
    frames: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=1,
            help="Send this many frames, or this many bursts to a block of the front end. A run "
            "may have 2^23 vectors in all.",
        ),
    ] = 4,
    ebn0: Annotated[
        str | None,
        typer.Option(
            metavar="DB",
            help="Let the frames cycle through these values of Eb/N0: X, X,Y or A:B:STEP. The "
            "default is 0.5,4,1.5,12.",
        ),
    ] = None,
    stall: Annotated[
        float,
        typer.Option(
            metavar="P",
            help="In each cycle, leave a gap in the input with this probability, and likewise "
            "stall the output. The most is 0.99.",
        ),
    ] = 0.0,
    pace: Annotated[
        float,
        typer.Option(
            metavar="CYCLES",
            help="Offer a vector or a sample every so many cycles, as a radio does. With 0, they "
            "come as fast as the block takes them.",
        ),
    ] = 0.0,
    mixed: Annotated[
        bool, typer.Option("--mixed", help="Give each frame of a flexible core a random format.")
    ] = False,
    seed: common.SeedOption = 0,
    waves: Annotated[
        bool, typer.Option("--waves", help="Save waveforms in the folder of -o.")
    ] = False,
    output: common.OutputOption = Path("build/sim"),
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Send noisy frames through the RTL, and compare every output with the bit-true model.

    Any bit that differs gives exit code 1.
    """
    from mimorx.sim import simulate

    design = common.chosen_design(source, settings)
    levels = MIXED_EBN0_DB if ebn0 is None else parse_ebn0(ebn0)
    if simulator is None:
        note_fallback()
    with common.progress_bar(f"Simulating the {block}") as progress:
        result = simulate(
            design,
            block=block,
            simulator=simulator,
            frames=frames,
            ebn0_db=levels,
            stall=stall,
            pace=pace,
            mixed=mixed,
            seed=seed,
            waves=output if waves else None,
            progress=progress,
        )
    common.print_result(dataclasses.asdict(result), as_json)
    if result.mismatches:
        options = {
            "--block": block,
            "--simulator": result.simulator,
            # Later frames can change when earlier ones run, so only the whole run is the same.
            "--frames": frames,
            "--ebn0": ",".join(map(str, levels)),
            "--stall": stall,
            "--pace": pace,
            "--seed": seed,
        }
        # `--plugin` may stand before the command's name or after it.
        contexts = context.find_root(), context
        plugins = [name for own in contexts for name in own.params["plugins"] or ()]
        replay = replay_command(source, settings or [], options, mixed, plugins)
        raise CheckFailed(
            f"the RTL differs from the bit-true model: {result.first_mismatch}\n"
            f"Replay it with: {replay}"
        )


def replay_command(
    source: str | None,
    settings: list[str],
    options: dict[str, object],
    mixed: bool,
    plugins: Sequence[str] = (),
) -> str:
    """The `mimorx sim` that repeats a run, quoted for a POSIX shell."""
    words = [f"--plugin={name}" for name in plugins]
    words += [f"--set={setting}" for setting in settings] + ["--mixed"] * mixed
    words += [f"{name}={value}" for name, value in options.items()]
    design = [] if source is None else [f"./{source}" if source.startswith("-") else source]
    return shlex.join(["mimorx", "sim", *design, *words])
