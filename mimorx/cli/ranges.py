"""`mimorx ranges`: how large each named signal gets."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mimorx.cli import common
from mimorx.cli.ber import parse_ebn0
from mimorx.errors import InputError

if TYPE_CHECKING:
    from mimorx.study.wordlength import SignalRange


def command(
    source: common.DesignArgument = None,
    ebn0: Annotated[
        str | None,
        typer.Option(
            metavar="A:B:STEP|X,Y", help="Eb/N0 in dB; the waterfall, 10 and 30 if left out."
        ),
    ] = None,
    frames: Annotated[
        int | None,
        typer.Option(metavar="N", help="Frames at each Eb/N0; 2^17 bits' worth if left out."),
    ] = None,
    overflow: Annotated[
        float, typer.Option(metavar="P", help="The share of values that may saturate.")
    ] = 1e-4,
    seed: common.SeedOption = 0,
    output: common.OutputOption = Path(),
    assignments: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Show each signal's range and saturation rate, and draw its histogram in ranges.png."""
    design = common.chosen_design(source, assignments)
    levels = None if ebn0 is None else parse_ebn0(ebn0)
    if not 0 <= overflow < 1:
        raise InputError(f"--overflow is {overflow}: use a share from 0 to below 1, such as 1e-4")
    from mimorx.study.wordlength import ranges_figure, signal_ranges, write_picture

    with common.progress_bar("Watching the signals") as progress:
        ranges = signal_ranges(design, levels, frames=frames, seed=seed, progress=progress)
    picture = write_picture(ranges_figure(ranges), output / "ranges.png")
    signals = ranges.signals.values()
    if as_json:
        run = {"design": design.name, "ebn0_db": ranges.ebn0_db, "frames": ranges.frames}
        records = [_record(signal, overflow) for signal in signals]
        common.print_json(run | {"overflow": overflow, "signals": records, "picture": picture})
        return
    columns = ["signal", "format", "values", "iwl for all", f"iwl for all but {overflow:g}"]
    rows = (
        (s.name, s.format, s.values, s.needed_iwl(), s.needed_iwl(overflow), s.saturation_rate)
        for s in signals
    )
    common.print_table([*columns, "saturation rate"], rows, left=2)
    levels_text = ", ".join(f"{level:g}" for level in ranges.ebn0_db)
    print(f"\n{ranges.frames} frames each at Eb/N0 = {levels_text} dB")
    common.note(f"Wrote {picture}")


def _record(signal: "SignalRange", overflow: float) -> dict[str, Any]:
    return {
        "name": signal.name,
        "format": [signal.format.iwl, signal.format.fwl],
        "signed": signal.format.signed,
        "values": signal.values,
        "iwl_for_all": signal.needed_iwl(),
        "iwl_needed": signal.needed_iwl(overflow),
        "saturations": signal.saturations,
        "saturation_rate": signal.saturation_rate,
        "histogram": [{"iwl": iwl, "values": count} for iwl, count in signal.histogram.items()],
    }
