from pathlib import Path
from typing import Annotated

import typer

from locust_bench.cli.options import (
    Backends,
    Device,
    Dtypes,
    Emulate,
    Json,
    Models,
    ParamsFile,
    Preset,
    Seed,
    Settings,
    option,
)
from locust_bench.cli.printing import perform


def validate(
    models: Models = None,
    backend: Backends = None,
    dtype: Dtypes = None,
    level: Annotated[
        str, option("--level", "quick|full", "full runs the papers' protocols.")
    ] = "quick",
    strict: Annotated[
        bool, typer.Option("--strict", help="Fail a difference of convention too.")
    ] = False,
    seed: Seed = 0,
    emulate: Emulate = False,
    device: Device = 0,
    junit: Annotated[Path | None, option("--junit", "FILE", "Also write JUnit XML.")] = None,
    json: Json = None,
    n: Annotated[list[int] | None, option("--n", "INT", "Agents. Repeatable.")] = None,
    preset: Preset = None,
    settings: Settings = None,
    params: ParamsFile = None,
    replicates: Annotated[
        int | None, option("--replicates", "INT", "Runs to step as one batch.", min=1)
    ] = None,
    threads: Annotated[
        list[int] | None, option("--threads", "INT", "Repeatable. Default: all cores.")
    ] = None,
    steps: Annotated[
        int | None, option("--steps", "INT", "Steps in one call.", min=1, max=10**9)
    ] = None,
) -> None:
    """Check backends against each other, exact results and papers.

    The options from --n on describe a case of your own, which is checked as well.
    """
    perform("validate", locals())
