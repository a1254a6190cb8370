import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from locust_bench.cli.options import (
    Columns,
    Device,
    Emulate,
    Force,
    Json,
    OneBackend,
    OneDtype,
    ParamsFile,
    Preset,
    Settings,
    Threads,
    option,
)
from locust_bench.errors import unknown

if TYPE_CHECKING:
    from locust_bench.running import Run


def run(
    model: Annotated[
        str | None, typer.Argument(metavar="MODEL", help="See: locust-bench models")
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
    force: Force = False,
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
    from locust_bench.cli.run_request import Request
    from locust_bench.cli.run_text import run_document, run_report
    from locust_bench.cli.terminal import deliver
    from locust_bench.files import exclusive
    from locust_bench.observing import numeric_measures

    request = Request(
        model=model,
        preset=preset,
        settings=settings,
        params=params,
        n=n,
        steps=steps,
        every=every,
        replicates=replicates,
        until=until,
        seed=seed,
        dtype=dtype,
        init=init,
        columns=columns,
        out=out,
        checkpoint=checkpoint,
        checkpoint_every=checkpoint_every,
        json=json,
        force=force,
    )
    hardware = {"threads": threads, "emulate": emulate, "device": device}
    journey = (
        request.resume(resume, backend, hardware) if resume else request.begin(backend, hardware)
    )
    numeric = numeric_measures(journey.simulation)
    if plot and plot not in numeric:
        name = journey.simulation.setup.model.name
        raise unknown(f"{name} has no measure to plot called", plot, numeric)
    with ExitStack() as stack:
        if journey.checkpoint:
            stack.enter_context(exclusive(journey.checkpoint))
        _go(journey, watch, plot or numeric[0])
        content = run_document(journey)
        deliver(run_report(content, plot or numeric[0]), json, content)
        journey.tidy_up()


def _go(journey: "Run", watch: bool, measure: str) -> None:
    import shlex

    from locust_bench.cli.live import live_view
    from locust_bench.cli.terminal import progress
    from locust_bench.interrupts import stop_requests
    from locust_bench.wording import printable

    simulation = journey.simulation
    steps = max(journey.course.end - simulation.current_step, 0)
    with stop_requests() as stop:
        if watch:
            with live_view(simulation, journey.course.end, measure) as view:
                journey.go(stop, view)
        else:
            with progress("running", steps) as advance:
                journey.go(stop, lambda done: advance(done, simulation.setup.model.name))
    if not journey.finished:
        print(f"Stopped at step {simulation.current_step:,}.", file=sys.stderr)
        if journey.checkpoint:
            command = f"locust-bench run --resume={shlex.quote(str(journey.checkpoint))}"
            print(printable(f"To go on: {command}"), file=sys.stderr)
        raise typer.Exit(128 + stop.signal)
