from pathlib import Path
from typing import Annotated

import typer

from locust_bench.cli.options import (
    Axes,
    Columns,
    Device,
    Emulate,
    Json,
    OneBackend,
    OneDtype,
    ParamsFile,
    Preset,
    Settings,
    Threads,
    model_argument,
    option,
)
from locust_bench.cli.printing import perform


def run(
    model: Annotated[
        str | None, model_argument("MODEL", "See: locust-bench models. Or module:Class.")
    ] = None,
    preset: Preset = None,
    settings: Settings = None,
    params: ParamsFile = None,
    n: Annotated[int | None, option("--n", "INT", "Agents. Default: the model's own.")] = None,
    steps: Annotated[
        int | None, option("--steps", "INT", "Steps in all. Default: 1000.", min=0, max=2 * 10**9)
    ] = None,
    every: Annotated[
        int | None, option("--every", "INT", "Steps between measurements and frames.", min=1)
    ] = None,
    replicates: Annotated[
        int | None, option("--replicates", "INT", "Runs to average over.")
    ] = None,
    until: Annotated[
        str | None,
        option("--until", "CONDITION", "Stop each run once it holds: 'polarization>0.9'."),
    ] = None,
    seed: Annotated[
        int | None, option("--seed", "INT", "Of the random streams. Default: 0.")
    ] = None,
    init: Annotated[Path | None, option("--init", "FILE", "Start from its last frame.")] = None,
    columns: Columns = None,
    axes: Axes = None,
    out: Annotated[Path | None, option("--out", "FILE", "Frames, as .csv, .npz or .gsd.")] = None,
    checkpoint: Annotated[
        Path | None, option("--checkpoint", "FILE", "Default: beside --out, until the run ends.")
    ] = None,
    checkpoint_every: Annotated[
        float | None, option("--checkpoint-every", "SECONDS", "Default: 60.", min=0)
    ] = None,
    resume: Annotated[
        Path | None, option("--resume", "FILE", "Go on from a checkpoint, or from an --out.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace files that exist; resume under changed rules.")
    ] = False,
    plot: Annotated[str | None, option("--plot", "MEASURE", "Default: the model's first.")] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Show the swarm live.")] = False,
    backend: OneBackend = None,
    dtype: OneDtype = None,
    threads: Threads = None,
    emulate: Emulate = False,
    device: Device = 0,
    json: Json = None,
) -> None:
    """Run one model and show its measures over time."""
    perform("run", locals())
