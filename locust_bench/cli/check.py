from pathlib import Path
from typing import Annotated

import typer

from locust_bench.cli.options import (
    Axes,
    Columns,
    Json,
    Model,
    ParamsFile,
    Preset,
    Settings,
    option,
)
from locust_bench.cli.printing import perform


def check(
    model: Model,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Its frames, in most formats.")],
    preset: Preset = None,
    settings: Settings = None,
    params: ParamsFile = None,
    dtype: Annotated[
        str | None, option("--dtype", "NAME", "What the program computed in. Default: float64.")
    ] = None,
    seed: Annotated[
        int | None, option("--seed", "INT", "Only for a program that uses our random streams.")
    ] = None,
    every: Annotated[
        int, option("--every", "INT", "Steps to a frame, if the file counts frames.", min=1)
    ] = 1,
    columns: Columns = None,
    axes: Axes = None,
    json: Json = None,
) -> None:
    """Hold another program's trajectory against the reference."""
    perform("check", locals())
