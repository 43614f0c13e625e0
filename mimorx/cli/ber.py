"""`mimorx ber`: error rates of the models on common frames."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mimorx.cli import common
from mimorx.cli.study_options import (
    ClockOption,
    PlotOption,
    StoredOption,
    VaryOption,
    VectorRateOption,
    parse_varied,
)
from mimorx.errors import InputError
from mimorx.plots import require_picture_path, write_picture

if TYPE_CHECKING:
    from mimorx.study import Family, Point, Sweep, Threshold

_MAX_STEPS = 1000
_COLUMNS = ["model", "Eb/N0", "frames", "frame errors", "bit errors"]
_COLUMNS += ["FER", "95% interval", "BER", "95% interval", "seconds"]


def command(
    source: common.DesignArgument = None,
    ebn0: Annotated[
        str | None,
        typer.Option(
            metavar="A:B:STEP|X,Y",
            help="Measure at these values of Eb/N0 in dB. Separate values and ranges with commas; "
            "a range includes B.",
        ),
    ] = None,
    models: Annotated[
        str | None,
        typer.Option(
            metavar="M,M",
            help="Measure any of the models float, fixed and rtl. The default is float, and also "
            "fixed if the detector and the code have a bit-true model. With a key that only the "
            "float model has, give --models float.",
        ),
    ] = None,
    frames: Annotated[
        int, typer.Option(metavar="MAX", help="Run at most this many frames at each point.")
    ] = 10_000,
    errors: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="End a point after N frame errors. With 0, every point runs all its frames.",
        ),
    ] = 100,
    target_ber: Annotated[
        float | None, typer.Option(metavar="BER", help="Also find the Eb/N0 that gives this BER.")
    ] = None,
    seed: common.SeedOption = 0,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="J", help="Use this many of the machine's cores. The default is all of them."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Run on the workers of this Dask scheduler, in place of this machine's cores.",
        ),
    ] = None,
    vector_rate: VectorRateOption = None,
    clock: ClockOption = None,
    from_samples: Annotated[
        bool,
        typer.Option(
            "--from-samples",
            help="Send whole bursts of samples through each model's own front end.",
        ),
    ] = False,
    vary: VaryOption = None,
    output: common.OptionalOutputOption = None,
    stored: StoredOption = False,
    plot: PlotOption = None,
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Measure bit and frame error rates against Eb/N0.

    With -o, the command writes a table and a plot, and resumes an interrupted sweep.
    """
    from mimorx import study

    require_picture_path(plot)
    result: Sweep | Family
    if stored:
        if output is None or any((ebn0, source, settings, vector_rate, clock, from_samples, vary)):
            raise InputError(
                "--stored takes the design and the points from the folder: "
                f"write mimorx ber --stored -o {output or 'DIR'}"
            )
        result = study.read_sweep(output, target_ber=target_ber)
    elif ebn0 is None:
        raise InputError("give the points with --ebn0, as in --ebn0 1:2:0.25")
    else:
        chosen, grid = common.chosen_design(source, settings), parse_ebn0(ebn0)
        keys = parse_varied(vary)
        with common.progress_bar("Counting errors") as progress:
            options: dict[str, Any] = {
                "models": None if models is None else models.lower().replace(",", " ").split(),
                "frames": frames,
                "errors": errors,
                "seed": seed,
                "target_ber": target_ber,
                "jobs": jobs,
                "scheduler": scheduler,
                "folder": output,
                "progress": progress,
                "vector_rate": vector_rate,
                "clock_mhz": clock,
                "from_samples": from_samples,
            }
            if keys:
                result = study.varied_error_rates(chosen, keys, grid, **options)
            else:
                result = study.error_rates(chosen, grid, **options)
        if output:
            common.note(f"Wrote ber.csv, ber.json, ber.png and ber.svg in {output}")
    if plot:
        is_one = isinstance(result, study.Sweep)
        draw: Any = study.sweep_figure if is_one else study.family_figure
        write_picture(draw(result), plot)
    if as_json:
        common.print_json(result.as_dict())
    elif isinstance(result, study.Family):
        _print_family(result)
    else:
        print_sweep(result)


def parse_ebn0(text: str, option: str = "--ebn0") -> list[float]:
    """Numbers and `A:B:STEP` ranges, with commas between them."""
    values = []
    for part in text.split(","):
        try:
            numbers = [float(number) for number in part.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not all(map(math.isfinite, numbers)):
            raise InputError(f"cannot read {option} {text}: write 1:2:0.25 or 1,1.5,2")
        if len(numbers) == 1:
            values += numbers
            continue
        first, last, step = numbers
        steps = (last - first) / step + 1e-9 if step else -1
        if not 0 <= steps < _MAX_STEPS:
            legal = f"the step must lead from A to B in fewer than {_MAX_STEPS} steps"
            raise InputError(f"cannot use {option} {part}: {legal}")
        values += [first + index * step for index in range(int(steps) + 1)]
    return values


def print_sweep(sweep: "Sweep") -> None:
    common.print_table(_COLUMNS, map(_row, sweep.points))
    _print_findings(sweep)


def _print_family(family: "Family") -> None:
    sweeps = family.sweeps.items()
    rows = ([label, *_row(point)] for label, own in sweeps for point in own.points)
    common.print_table(["design", *_COLUMNS], rows)
    for label, sweep in sweeps:
        if sweep.from_samples or sweep.vector_rate or sweep.loss or sweep.thresholds:
            print(f"\nWith {label}:")
            _print_findings(sweep)


def _print_findings(sweep: "Sweep") -> None:
    if sweep.from_samples:
        unit = "packets" if sweep.design.air.packet_bytes else "frames of bursts"
        print(f"\nFrom samples: these are {unit}, and one that was missed is lost")
    if sweep.vector_rate:
        print(f"\nAt {sweep.vector_rate:g} vectors a second and {sweep.clock_mhz:g} MHz:")
        columns = ["Eb/N0", "SNR at an antenna", "cut", "dropped", "worst latency, µs"]
        common.print_table(columns, map(_paced_row, sweep.points))
    if (offset := sweep.design.snr_offset_db) is not None:
        print(f"\nThe instantaneous SNR is Eb/N0 + {offset:.2f} dB")
    if loss := sweep.loss:
        interval = f"95% interval {loss.low:.3f} to {loss.high:.3f}"
        print(f"\nFixed-point loss at FER {loss.fer:g}: {loss.db:.3f} dB ({interval})")
    elif "float" in sweep.models and len(sweep.models) > 1:
        print("\nFixed-point loss: not known; it takes points with errors either side of FER 0.01")
    for threshold in sweep.thresholds:
        print(f"{threshold.model} reaches BER {threshold.target_ber:g} {_place(threshold)}")


def _row(point: "Point") -> list[object]:
    def rate(value: float, low: float, high: float) -> list[str]:
        return [f"{value:.2e}", f"{low:.1e}..{high:.1e}"] if value else ["0", f"<{high:.1e}"]

    return [
        *(point.model, f"{point.ebn0_db:g}", point.frames, point.frame_errors, point.bit_errors),
        *rate(point.fer, point.fer_low, point.fer_high),
        *rate(point.ber, point.ber_low, point.ber_high),
        f"{point.seconds:.1f}",
    ]


def _paced_row(point: Any) -> list[object]:
    levels = f"{point.ebn0_db:g}", f"{point.snr_db:.2f}"
    return [*levels, point.cut_frames, point.dropped_frames, f"{point.worst_latency_us:.1f}"]


def _place(threshold: "Threshold") -> str:
    low, high = ("?" if x is None else f"{x:.3f}" for x in (threshold.low, threshold.high))
    if threshold.ebn0_db is None:
        return f"between {low} and {high} dB; to find where, widen --ebn0 or raise --frames"
    return f"at {threshold.ebn0_db:.3f} dB (95% interval {low} to {high})"
