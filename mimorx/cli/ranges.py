"""`mimorx ranges`: the range and the precision of each named signal."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mimorx.cli import common
from mimorx.cli.ber import parse_ebn0
from mimorx.cli.study_options import PlotOption
from mimorx.errors import InputError
from mimorx.plots import require_picture_path, write_picture

if TYPE_CHECKING:
    from mimorx.study.wordlength import Cost, SignalRange


def command(
    source: common.DesignArgument = None,
    ebn0: Annotated[
        str | None,
        typer.Option(
            metavar="A:B:STEP|X,Y",
            help="Pool frames from these values of Eb/N0 in dB. The defaults are the waterfall, 10 "
            "and 30.",
        ),
    ] = None,
    frames: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Run this many frames at each Eb/N0. The default is as many as hold 2^17 bits.",
        ),
    ] = None,
    overflow: Annotated[
        float,
        typer.Option(
            metavar="P",
            help="Let this share of a signal's values saturate when its integer bits are counted.",
        ),
    ] = 1e-4,
    seed: common.SeedOption = 0,
    output: common.OutputOption = Path(),
    plot: PlotOption = None,
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Show each signal's range, and what its rounding and saturation cost."""
    design = common.chosen_design(source, settings)
    levels = None if ebn0 is None else parse_ebn0(ebn0)
    if not 0 <= overflow < 1:
        raise InputError(f"--overflow is {overflow}: use a share from 0 to below 1, such as 1e-4")
    from mimorx.study.wordlength import ranges_figure, signal_ranges

    require_picture_path(plot)
    with common.progress_bar("Watching the signals") as progress:
        ranges = signal_ranges(design, levels, frames=frames, seed=seed, progress=progress)
    picture = write_picture(ranges_figure(ranges), plot or output / "ranges.png")
    signals = ranges.signals.values()
    losses = {(cost.signal, cost.part): _loss_text(cost) for cost in ranges.costs}
    if as_json:
        run = {"design": design.name, "ebn0_db": ranges.ebn0_db, "frames": ranges.frames}
        records = [_record(signal, overflow) for signal in signals]
        common.print_json(
            run
            | {"overflow": overflow, "signals": records, "picture": picture}
            | {"costs": [asdict(cost) | {"is_harmful": cost.is_harmful} for cost in ranges.costs]}
        )
        return
    columns = ["signal", "format", "values", "iwl for all", f"iwl for all but {overflow:g}"]
    columns += ["saturation rate", "saturation, dB", "rounding, dB"]
    rows = (
        [
            *(s.name, s.format, s.values, s.needed_iwl(), s.needed_iwl(overflow)),
            *(s.saturation_rate, losses.get((s.name, "iwl"), ""), losses.get((s.name, "fwl"), "")),
        ]
        for s in signals
    )
    common.print_table(columns, rows, left=2)
    levels_text = ", ".join(f"{level:g}" for level in ranges.ebn0_db)
    print(f"\n{ranges.frames} frames each at Eb/N0 = {levels_text} dB")
    print(_verdict(ranges.costs))
    common.note(f"Wrote {picture}")


def _loss_text(cost: "Cost") -> str:
    if cost.is_beyond_reach:
        return f"over {cost.loss_db:.2f}"
    return f"{max(cost.loss_db, 0):.2f} ± {cost.error_db:.2f}"


def _verdict(costs: "Sequence[Cost]") -> str:
    if not costs:
        return "No loss was measured: the words are long already, or long ones have no waterfall"
    lines = [
        f"formats.{cost.signal} needs more {'integer' if cost.part == 'iwl' else 'fraction'} bits: "
        f"it alone costs {_loss_text(cost)} dB" + " and leaves an error floor" * cost.has_floor
        for cost in costs
        if cost.is_harmful
    ]
    return "\n".join(lines) or "No format alone costs clearly over 0.1 dB, or leaves an error floor"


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
