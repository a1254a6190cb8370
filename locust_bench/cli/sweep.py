from pathlib import Path
from typing import Annotated

import typer

from locust_bench.cli.options import (
    Device,
    DryRun,
    Force,
    Json,
    OneBackend,
    OneDtype,
    Preset,
    Scheduler,
    Settings,
    Threads,
    model_argument,
    option,
)
from locust_bench.cli.printing import perform


def sweep(
    what: Annotated[str, model_argument("MODEL|FILE.toml", "Flags override a file.")],
    rules: Annotated[
        str | None, option("--rules", "module:Class", "Your own rules, if the file is for those.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        option(
            "--vary",
            "NAME=VALUES",
            "Repeatable: noise=1,2 or noise=0:5:0.5, or in pairs: a,b=1/10,2/20.",
        ),
    ] = None,
    preset: Preset = None,
    settings: Settings = None,
    n: Annotated[list[int] | None, option("--n", "INT", "Agents. Repeatable.")] = None,
    keep_density: Annotated[
        bool, typer.Option("--keep-density", help="Scale the box with the number of agents.")
    ] = False,
    steps: Annotated[int | None, option("--steps", "INT", "Default: 1000.")] = None,
    every: Annotated[
        int | None, option("--every", "INT", "Steps between rows. Default: one row, at the end.")
    ] = None,
    replicates: Annotated[int | None, option("--replicates", "INT", "Runs in each cell.")] = None,
    seed: Annotated[
        int | None, option("--seed", "INT", "Of the random streams. Default: 0.")
    ] = None,
    out: Annotated[Path, option("--out", "FILE", "The table, as CSV.")] = Path("sweep.csv"),
    force: Force = False,
    dry_run: DryRun = False,
    scheduler: Scheduler = None,
    backend: OneBackend = None,
    dtype: OneDtype = None,
    threads: Threads = None,
    device: Device = 0,
    json: Json = None,
) -> None:
    """Run a grid of parameters, and write one tidy table."""
    perform("sweep", locals())
