"""One run of a model, with its measures over time."""

from locust_bench.commands.arguments import (
    optional_count,
    optional_path,
    warn_of_a_programs_command,
)
from locust_bench.commands.result import Result, saved
from locust_bench.commands.run_request import Request
from locust_bench.engine import Backend
from locust_bench.errors import Stopped, unknown
from locust_bench.extending.importing import code_held
from locust_bench.formatting import printable
from locust_bench.models import ModelLike
from locust_bench.output.live_view import live_view
from locust_bench.output.run import run_document, run_report
from locust_bench.output.terminal import progress
from locust_bench.resumable import Run
from locust_bench.runs.idle_settings import warn_of_idle_gpu_options
from locust_bench.runs.parameters import Overrides, Params
from locust_bench.runs.setup import MOST, find_dtype
from locust_bench.storage.files import File, as_path
from locust_bench.system.console import for_the_shell
from locust_bench.system.signals import stop_requests
from locust_bench.time_series import numeric_measures
from locust_bench.trajectories.frames import Columns


@code_held()
def run(
    model: ModelLike | None = None,
    *,
    preset: str | None = None,
    params: Params = None,
    set: Overrides = None,
    n: int | None = None,
    steps: int | None = None,
    every: int | None = None,
    replicates: int | None = None,
    until: str | None = None,
    seed: int | None = None,
    init: File | None = None,
    columns: Columns = None,
    axes: Columns = None,
    out: File | None = None,
    checkpoint: File | None = None,
    checkpoint_every: float | None = None,
    resume: File | None = None,
    force: bool = False,
    plot: str | None = None,
    watch: bool = False,
    backend: str | Backend | None = None,
    dtype: str | None = None,
    threads: int | None = None,
    emulate: bool = False,
    device: int | str = 0,
    json: File | None = None,
) -> Result:
    """Run one model, measuring it along the way.

    In Python, you can also take the steps yourself with :class:`Simulation`.

    Args:
        model: The model's name, or your own rules. A resumed run of a built-in model needs none.
        preset: A named set of parameters. By default, the model's first.
        params: A TOML file of parameters, which override the preset. In Python, also a dictionary.
        set: Parameter values that override ``params``.
        n: The number of agents. By default, the model's own.
        steps: The steps in all, from the run's start. By default, 1,000.
        every: The steps between measurements and frames. By default, a sixtieth of the run.
        replicates: How many independent runs to average over.
        until: A condition such as ``"polarization>0.9"``, which stops each replicate that meets it.
        seed: The seed of the random numbers. By default, 0.
        init: A trajectory file whose last frame is the start state.
        columns: The names of all the file's columns, or pairs such as ``"id=fish"``.
        axes: The order of the axes of the file's arrays, such as ``"agent,frame,xy"``.
        out: A ``.csv``, ``.npz`` or ``.gsd`` file for the frames.
        checkpoint: A file from which the run can go on. By default, one is kept beside ``out``
            until the run ends.
        checkpoint_every: The seconds between checkpoints. By default, 60.
        resume: The checkpoint, or the ``out``, of a run to go on with.
        force: Whether files that exist may be replaced, and a run resumed under changed rules.
        plot: The measure to draw in the printed result. By default, the model's first.
        watch: Whether to draw the swarm in the terminal as it runs.
        backend: The backend, or ``"auto"`` for the fastest here. By default, ``"numba"``. A resumed
            run keeps its own unless you name another.
        dtype: ``"float32"``, or by default ``"float64"``.
        threads: The most threads to use. By default, all cores.
        emulate: Whether to run a GPU backend on the CPU.
        device: The GPU's number, or a name such as cuda:1, mps or cpu.
        json: A file for the result.

    Returns:
        ``steps`` says when it was measured, and ``measures`` has each measure's values then.

    Raises:
        KeyboardInterrupt: After Ctrl-C or SIGTERM, once any checkpoint is written.
    """
    request = Request(
        model=model,
        preset=preset,
        settings=set,
        params=params,
        n=n,
        steps=optional_count("--steps", steps, 0, MOST),
        every=optional_count("--every", every, 1, 10**30),
        replicates=replicates,
        until=until,
        seed=seed,
        dtype=None if dtype is None else find_dtype(dtype).name,
        init=optional_path(init),
        columns=columns,
        axes=axes,
        out=optional_path(out),
        checkpoint=optional_path(checkpoint),
        checkpoint_every=checkpoint_every,
        json=optional_path(json),
        force=force,
    )
    hardware = {"threads": threads, "emulate": emulate, "device": device}
    with request.locks:
        if resume:
            the_run = request.resume(as_path(resume), backend, hardware)
        else:
            the_run = request.begin(backend, hardware)
        warn_of_idle_gpu_options([the_run.simulation.backend], emulate, device)
        warn_of_a_programs_command(the_run.simulation.backend, [the_run.simulation.setup])
        numeric = numeric_measures(the_run.simulation)
        if plot and plot not in numeric:
            name = the_run.simulation.setup.model.name
            raise unknown(f"{name} has no measure to plot called", plot, numeric)
        _go(the_run, watch, plot or numeric[0])
        content = run_document(the_run)
        result = saved(Result(content, run_report(content, plot or numeric[0])), request.json)
        the_run.tidy_up()
    return result


def _go(the_run: Run, watch: bool, measure: str) -> None:
    simulation = the_run.simulation
    steps = max(the_run.course.end - simulation.current_step, 0)
    with stop_requests() as stop:
        if watch:
            with live_view(simulation, the_run.course.end, measure) as view:
                the_run.go(stop, view)
        else:
            with progress("running", steps) as advance:
                the_run.go(stop, lambda done: advance(done, simulation.setup.model.name))
    if not the_run.finished:
        lines = [f"Stopped at step {simulation.current_step:,}."]
        if the_run.checkpoint:
            model = simulation.setup.model
            rules = f"{for_the_shell(model.name)} " * bool(model.stamp)
            command = f"locust-bench run {rules}--resume={for_the_shell(str(the_run.checkpoint))}"
            if ":" in (own := simulation.backend.found_as):
                command += f" --backend={for_the_shell(own)}"
            lines.append(printable(f"To go on: {command}"))
        raise Stopped("\n".join(lines), stop.signal)
