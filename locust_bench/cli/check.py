from pathlib import Path
from typing import Annotated

import typer

from locust_bench.cli.options import (
    Columns,
    Json,
    Model,
    ParamsFile,
    Preset,
    Settings,
    chosen_settings,
    option,
)


def check(
    model: Model,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Text, NPZ or GSD.")],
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
    json: Json = None,
) -> None:
    """Hold another program's trajectory against the reference."""
    from locust_bench.cli.check_text import check_entries, check_report, why_undecided
    from locust_bench.cli.terminal import deliver, progress
    from locust_bench.documents import document
    from locust_bench.errors import InputError
    from locust_bench.files import check_writable
    from locust_bench.models import find_model
    from locust_bench.trajectories import read_trajectory
    from locust_bench.validation.trajectory import Claim, check_trajectory

    definition = find_model(model)
    check_writable(json)
    if json and json.resolve() == file.resolve():
        raise InputError("--json must not be the file that is checked")
    trajectory = read_trajectory(file, definition, columns)
    recorded = trajectory.provenance
    chosen = chosen_settings(model, preset, settings, params, recorded)
    claim = Claim(
        definition,
        chosen.preset,
        chosen.params,
        dtype or recorded.get("dtype") or trajectory.stored_dtype,
        recorded.get("seed") if seed is None else seed,
        every,
    )
    with progress("checking", sum(len(x.clock) - 1 for x in trajectory.tracks)) as advance:
        report = check_trajectory(trajectory, claim, lambda done: advance(done, model))
    if report.status == "undecided":
        raise InputError(why_undecided(trajectory, report))
    deliver(
        check_report(trajectory, report),
        json,
        document("check", **check_entries(trajectory, report)),
    )
    raise typer.Exit(int(report.status == "fail"))
