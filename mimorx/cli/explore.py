"""`mimorx explore`: the Pareto front of area, throughput and Eb/N0."""

import dataclasses
import json
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from mimorx.cli import common
from mimorx.design import parse_settings
from mimorx.errors import InputError
from mimorx.files import write_whole


def parse_sweep(text: str) -> tuple[str, list[Any]]:
    """`key=a,b,c`. A comma inside brackets belongs to its list."""
    name, _, values = text.partition("=")
    items = re.findall(r"\[[^\]]*\]|[^,\s]+", values)
    if not items:
        raise InputError(f"cannot vary {text!r}: write key=a,b, as in detector.k=4,8")
    return name.strip(), [parse_settings([f"{name}={item}"])[name.strip()] for item in items]


def command(
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=A,B", help="A key and its values; repeat for all combinations."),
    ],
    source: common.DesignArgument = None,
    output: common.OutputOption = Path("build/explore"),
    target: Annotated[str, typer.Option(metavar="NAME", help="ecp5, xilinx7 or asic.")] = "ecp5",
    frames: Annotated[int, typer.Option(metavar="N", help="Frames behind each Eb/N0.")] = 3000,
    seed: common.SeedOption = 0,
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Synthesise and simulate each combination of keys, and plot the Pareto front."""
    from mimorx.study.explore import explore, front_figure
    from mimorx.study.explore.measure import FORMAT_VERSION
    from mimorx.study.wordlength import write_picture

    design = common.chosen_design(source, settings)
    keys = dict(map(parse_sweep, vary))
    if len(keys) < len(vary):
        raise InputError("a key is varied twice: give all its values in one --vary")
    with common.progress_bar("Exploring") as progress:
        found = explore(
            design, keys, output, target=target, frames=frames, seed=seed, progress=progress
        )
    record = {"format_version": FORMAT_VERSION, "design": design.name, "target": target}
    record |= {"frames": frames, "seed": seed, "points": list(map(dataclasses.asdict, found))}
    table = write_whole(output / "explore.json", json.dumps(record, indent=1))
    common.note(f"Wrote {table} and {write_picture(front_figure(found), output / 'explore.png')}")
    if as_json:
        common.print_json(record)
        return
    columns = ["", *keys, *found[0].resources, "cycles/frame", "Eb/N0", "front"]
    rows = (
        [
            n,
            *c.settings.values(),
            *c.resources.values(),
            c.cycles_per_frame,
            c.ebn0_db,
            "*" * c.pareto,
        ]
        for n, c in enumerate(found, 1)
    )
    common.print_table(columns, rows)
