"""A grid of runs, as one table."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from locust_bench.backends import BACKENDS, find_backend, why_unavailable
from locust_bench.commands.arguments import (
    Counts,
    Names,
    by_name,
    counts,
    destination,
    listed,
    optional_path,
    warn_of_a_programs_command,
)
from locust_bench.commands.result import Result, saved
from locust_bench.commands.sweep_backend import with_backend
from locust_bench.commands.sweep_request import Vary, requested_sweep
from locust_bench.errors import InputError
from locust_bench.extending.importing import code_held
from locust_bench.models import ModelLike
from locust_bench.notes import say
from locust_bench.output.sweep import (
    campaign_entries,
    cost_document,
    cost_report,
    fluctuation_entries,
    sweep_report,
)
from locust_bench.output.terminal import progress
from locust_bench.registry import find_model
from locust_bench.runs.idle_settings import (
    warn_of_idle_gpu_options,
    warn_of_idle_options,
    warn_of_idle_parameters,
)
from locust_bench.runs.parameters import Overrides, Params
from locust_bench.runs.setup import find_dtype
from locust_bench.storage.files import STDOUT, File, beside, check_absent, check_writable, exclusive
from locust_bench.storage.results import document
from locust_bench.sweeps.cost import Campaign, costs_of, total
from locust_bench.sweeps.density import warn_if_density_varies
from locust_bench.sweeps.dispatch import Where, complete, pending
from locust_bench.sweeps.grid import Grid
from locust_bench.sweeps.jobs import Method, Task, first_runnable, tasks_of
from locust_bench.sweeps.store import Store
from locust_bench.sweeps.table import SweepTable, about, task_rows, write_table
from locust_bench.system.disks import scratch_folder


@code_held()
def sweep(
    model: ModelLike | File,
    *,
    rules: ModelLike | None = None,
    vary: Vary = None,
    preset: str | None = None,
    params: Params = None,
    set: Overrides = None,
    n: Counts = None,
    keep_density: bool = False,
    steps: int | None = None,
    every: int | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    out: File | None = None,
    force: bool = False,
    dry_run: bool = False,
    scheduler: str | None = None,
    backend: Names = None,
    dtype: Names = None,
    threads: int | None = None,
    device: int | str = 0,
    json: File | None = None,
) -> Result:
    """Run a model at every combination of some parameters' values.

    Args:
        model: The model's name, your own rules, or a TOML file that describes the sweep. The other
            arguments override the file.
        rules: Your own rules, if such a file is for those. A file cannot choose code to import.
        vary: A parameter and its values, as in ``"noise=1,2"`` or ``"noise=0:5:0.5"``, or some that
            change together, as in ``"a,b=1/10,2/20"``. In Python, also a dictionary of lists or
            arrays, such as ``{"noise": [1, 2], ("a", "b"): [(1, 10), (2, 20)]}``.
        preset: A named set of parameters.
        params: A TOML file of the parameters that do not vary. In Python, also a dictionary.
        set: Parameter values that override ``params``.
        n: The number of agents. Several numbers make another side of the grid.
        keep_density: Whether the box grows with ``n``. A box that you give is then that of the
            first ``n``.
        steps: The steps in each run. By default, 1,000.
        every: The steps between rows. By default, a run has one row, at its end.
        replicates: The independent runs of each combination. By default, one.
        seed: The seed of the random numbers. By default, 0.
        out: A CSV file for the table. In Python, only with one can an interrupted sweep go on.
        force: Whether that file may be replaced.
        dry_run: Whether only to estimate the time, on each ``backend`` in each ``dtype``. In
            Python, that is the result's ``estimates``.
        scheduler: The address of a Dask scheduler, or ``"local"`` to start workers here.
        backend: The backend's name, ``"module:Class"``, or ``"auto"`` for the fastest here. By
            default, ``"numba"``. Only ``dry_run`` takes several.
        dtype: ``"float32"``, or by default ``"float64"``. Only ``dry_run`` takes both.
        threads: The most threads for one task. By default all cores, or one on a cluster.
        device: The GPU's number, or a name such as cuda:1, mps or cpu.
        json: A file for the result.

    Returns:
        ``rows`` is a list of dictionaries, which ``pandas.DataFrame`` takes. A run that failed has
        the reason in its ``error``. ``fluctuations`` has each cell's susceptibility and Binder
        cumulant, for each order parameter.
    """
    grid, methods = requested_sweep(
        model,
        vary,
        set,
        counts("--n", n),
        params,
        rules,
        preset=preset,
        keep_density=keep_density or None,
        steps=steps,
        every=every,
        replicates=replicates,
        seed=seed,
        backend=[*map(by_name, listed(backend))] or None,
        dtype=[find_dtype(each).name for each in listed(dtype)] or None,
    )
    jobs, where = grid.cells(), Where(scheduler, threads, device)
    if not dry_run and any(each != methods[0] for each in methods):
        last = f"{methods[-1].backend} in {methods[-1].dtype}"
        say(
            f"warning: a sweep runs on one backend in one dtype, so only the last, {last}, is "
            "used. To compare the time on several, add --dry-run."
        )

    def tasks_on(method: Method) -> list[Task]:
        return [task for _, job in jobs for task in tasks_of(job, method)]

    first_runnable(tasks := tasks_on(methods[-1]))
    _warn_of_idle_settings(grid, tasks)
    if scheduler:
        warn_of_idle_options({"--device": device or None}, "with --scheduler")
    out, json = optional_path(out), destination(json)
    check_writable(out)

    with store_in(out and beside(out, ".cells")) as store, ExitStack() as stack:
        if dry_run:
            return saved(_dry_run(grid, methods, tasks_on, store, where), json)
        if out:
            stack.enter_context(exclusive(out))
            _check_destination(out, json, force)
        method = with_backend(tasks, store, where)
        _check_backends([method.backend], where)
        cells = [(own, task) for own, job in jobs for task in tasks_of(job, method)]
        tasks = [task for _, task in cells]
        if method.backend not in BACKENDS:
            setups = (x.job.setup() for x in tasks if not x.refusal)
            warn_of_a_programs_command(find_backend(method.backend, device=device), setups)
        stamp = about(grid, method, first_runnable(tasks))
        complete_with_progress(tasks, store, where, bool(out))

        rows = [row for own, task in cells for row in task_rows(own, task, store.outcome(task))]
        table, failed = SweepTable(stamp, rows), any(row["error"] for row in rows)
        if out:
            write_table(out, table)
        if not failed:
            store.discard(tasks)
    content = document(
        "sweep", about=table.about, rows=rows, fluctuations=fluctuation_entries(table)
    )
    return saved(Result(content, sweep_report(table, out), failed), json)


@contextmanager
def store_in(folder: Path | None) -> Iterator[Store]:
    """With no folder, finished tasks are kept only until the block ends."""
    if folder:
        yield Store(folder)
    else:
        with scratch_folder() as scratch:
            yield Store(scratch / "cells")


def complete_with_progress(
    tasks: Sequence[Task], store: Store, where: Where, resumable: bool = True
) -> None:
    left = pending(tasks, store)
    if kept := len({task.key for task in tasks}) - len(left):
        print(
            f"Finished earlier, and kept: {kept:,} of {kept + len(left):,} tasks.", file=sys.stderr
        )
    if store.outdated:
        say(f"Made by other code, and so run again: {len(store.outdated):,} tasks.")
    try:
        with progress("running", len(left)) as advance:
            complete(left, store, where, lambda task: advance(1, find_model(task.job.model).name))
    except KeyboardInterrupt:
        if resumable:
            advice = "Stopped. What has finished is kept: run the same command to go on."
            print(advice, file=sys.stderr)
        raise


def _dry_run(
    grid: Grid,
    methods: Sequence[Method],
    tasks_on: Callable[[Method], list[Task]],
    store: Store,
    where: Where,
) -> Result:
    """A backend that cannot do the work here is reported, unless none can."""
    chosen = dict.fromkeys(with_backend(tasks_on(each), store, where) for each in methods)
    names = {x.backend for x in chosen}
    absent = {x for x in names if x in BACKENDS and why_unavailable(x, where.device)}
    _check_backends(sorted(names - absent), where)
    estimates, refusals = [], {}
    with progress("estimating", len(chosen)) as advance:
        for method in chosen:
            try:
                costs = costs_of(tasks := tasks_on(method), where)
                left = total(costs[x.key] for x in pending(tasks, store) if x.key in costs)
                estimates.append(Campaign(method, total(costs.values()), left))
            except InputError as refusal:
                refusals[method] = refusal
            advance(1, f"{method.backend} in {method.dtype}")
    if not estimates:
        raise next(iter(refusals.values()))
    content = cost_document(tasks, estimates[-1].left) | campaign_entries(estimates, refusals)
    return Result(content, cost_report(grid, estimates, refusals))


def _check_backends(names: Sequence[str], where: Where) -> None:
    for name in names:
        where.check(name)
    if not where.scheduler:
        found = [find_backend(name, device=where.device) for name in names]
        warn_of_idle_gpu_options(found, False, where.device)


def _warn_of_idle_settings(grid: Grid, tasks: Sequence[Task]) -> None:
    setups = [x.job.setup() for x in tasks if not x.replicates.start and not x.refusal]
    warn_of_idle_parameters(setups, [*grid.params, *(x for axis in grid.varied for x in axis)])
    warn_if_density_varies(setups)


def _check_destination(out: Path, json: Path | None, force: bool) -> None:
    if out == STDOUT or (json and json.resolve() == out.resolve()):
        raise InputError("--out must be a file of its own. For stdout, use --json -")
    if not force:
        check_absent(out)
