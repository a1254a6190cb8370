from typing import Annotated

from locust_bench.cli.options import (
    Dtypes,
    Json,
    Models,
    ParamsFile,
    Preset,
    Seed,
    Settings,
    option,
)
from locust_bench.cli.printing import perform


def profile(
    models: Models = None,
    backend: Annotated[
        list[str] | None, option("--backend", "NAME", "numba-cuda or cupy. Default: both.")
    ] = None,
    dtype: Dtypes = None,
    n: Annotated[
        list[int] | None, option("--n", "INT", "Agents. Repeatable. Default: bench's sizes.")
    ] = None,
    after: Annotated[int, option("--after", "STEPS", "Count a step after this many.")] = 0,
    preset: Preset = None,
    settings: Settings = None,
    params: ParamsFile = None,
    seed: Seed = 0,
    json: Json = None,
) -> None:
    """Count what a GPU step costs, without a GPU."""
    perform("profile", locals())
