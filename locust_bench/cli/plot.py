from pathlib import Path
from typing import Annotated

import typer

from locust_bench.cli.options import Axes, Columns, Force, Preset, Settings, option
from locust_bench.cli.printing import call
from locust_bench.output.formatting import printable


def plot(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="From run --out, run --json or sweep.")
    ],
    kind: Annotated[
        str | None,
        option(
            "--kind",
            "NAME",
            "snapshot, density or measures; for a sweep, landscape, curves or transition.",
        ),
    ] = None,
    out: Annotated[
        Path | None, option("--out", "FILE", "A .png, .svg or .pdf, or a .gif to animate.")
    ] = None,
    step: Annotated[int | None, option("--step", "INT", "Which frame. Default: the last.")] = None,
    replicate: Annotated[int | None, option("--replicate", "INT", "Default: the first.")] = None,
    measure: Annotated[
        list[str] | None, option("--measure", "NAME", "Repeatable, except for a sweep.")
    ] = None,
    along: Annotated[
        list[str] | None, option("--along", "NAME", "A sweep's parameter for x, and again for y.")
    ] = None,
    model: Annotated[str | None, option("--model", "NAME", "For a file that does not say.")] = None,
    preset: Preset = None,
    settings: Settings = None,
    columns: Columns = None,
    axes: Axes = None,
    force: Force = False,
) -> None:
    """Draw a saved run or sweep."""
    out = out or file.parent / f"{file.stem}.png"
    call("plot", locals())
    print(printable(f"Wrote {out}"))
