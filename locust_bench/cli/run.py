from typing import Annotated

import typer

from locust_bench.cli.options import (
    Device,
    Emulate,
    Json,
    Preset,
    Seed,
    Settings,
    option,
    parse_settings,
)
from locust_bench.errors import unknown

_USUAL_LOOKS = 60


def run(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="See: locust-bench models")],
    preset: Preset = None,
    settings: Settings = None,
    n: Annotated[int | None, option("--n", "INT", "Agents. Default: the model's own.")] = None,
    steps: Annotated[int, option("--steps", "INT", "Steps to take.", min=0, max=2 * 10**9)] = 1000,
    every: Annotated[
        int | None, option("--every", "INT", "Steps between measurements.", min=1)
    ] = None,
    replicates: Annotated[
        int | None, option("--replicates", "INT", "Runs to average over.")
    ] = None,
    until: Annotated[
        str | None,
        option("--until", "CONDITION", "Stop each run once it holds: 'polarization>0.9'."),
    ] = None,
    plot: Annotated[str | None, option("--plot", "MEASURE", "Default: the model's first.")] = None,
    backend: Annotated[str, option("--backend", "NAME", "See: locust-bench backends")] = "numba",
    dtype: Annotated[str, option("--dtype", "NAME", "float32 or float64.")] = "float64",
    threads: Annotated[int | None, option("--threads", "INT", "Default: all cores.")] = None,
    emulate: Emulate = False,
    device: Device = 0,
    seed: Seed = 0,
    json: Json = None,
) -> None:
    """Run one model and show its measures over time."""
    from locust_bench.cli.run_text import run_report
    from locust_bench.cli.terminal import deliver, progress
    from locust_bench.files import check_writable, document
    from locust_bench.models import find_model
    from locust_bench.observing import numeric_measures, observe, parse_condition
    from locust_bench.simulation import Simulation

    definition = find_model(model)
    check_writable(json)
    simulation = Simulation(
        model,
        preset=preset,
        params=parse_settings(settings),
        n=n,
        backend=backend,
        dtype=dtype,
        threads=threads,
        emulate=emulate,
        device=device,
        seed=seed,
        replicates=replicates,
    )
    numeric = numeric_measures(simulation)
    if plot and plot not in numeric:
        raise unknown(f"{model} has no measure to plot called", plot, numeric)
    condition = parse_condition(until, numeric) if until else None
    every = every or max(1, steps // _USUAL_LOOKS)
    with progress("running", steps) as advance:
        series = observe(simulation, steps, every, condition, lambda done: advance(done, model))
    content = document(
        "run",
        [simulation.backend],
        model=model,
        preset=preset or definition.default_preset,
        params=simulation.params,
        n=simulation.n,
        backend=simulation.backend.name,
        emulated=simulation.backend.emulated,
        dtype=dtype,
        threads=simulation.setup.threads,
        seed=seed,
        replicates=replicates or 1,
        **series.summary(),
    )
    deliver(run_report(content, plot or numeric[0]), json, content)
