from typing import Annotated

from locust_bench.cli.options import (
    Backends,
    Device,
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
from locust_bench.timing import BUDGET_FOR_CHOSEN_SIZES, USUAL_BUDGET

_BUDGET_HELP = (
    f"Skip a backend that would take longer at one size. Default: {USUAL_BUDGET:g}, or "
    f"{BUDGET_FOR_CHOSEN_SIZES:g} with --n, --steps or --replicates."
)


def bench(
    models: Models = None,
    backend: Backends = None,
    dtype: Dtypes = None,
    n: Annotated[
        list[int] | None, option("--n", "INT", "Agents. Repeatable. Default: three sizes.")
    ] = None,
    threads: Annotated[
        list[int] | None, option("--threads", "INT", "Repeatable. Default: all cores.")
    ] = None,
    preset: Preset = None,
    settings: Settings = None,
    params: ParamsFile = None,
    seed: Seed = 0,
    replicates: Annotated[
        int, option("--replicates", "INT", "Runs to step as one batch.", min=1)
    ] = 1,
    steps: Annotated[
        int | None, option("--steps", "INT", "Steps in a timed run.", min=1, max=10**9)
    ] = None,
    samples: Annotated[int, option("--samples", "INT", "Timed rounds; at least 6.")] = 15,
    budget: Annotated[float | None, option("--budget", "SECONDS", _BUDGET_HELP)] = None,
    device: Device = 0,
    json: Json = None,
) -> None:
    """Validate, time and rank the backends, and say which to use."""
    perform("bench", locals())
