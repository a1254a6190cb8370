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
    option,
)
from locust_bench.errors import InputError


def sweep(
    what: Annotated[str, typer.Argument(metavar="MODEL|FILE.toml", help="Flags come over a file.")],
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
    from locust_bench.cli.sweep_request import requested_sweep
    from locust_bench.cli.sweep_text import (
        complete_with_progress,
        cost_document,
        cost_report,
        sweep_report,
    )
    from locust_bench.cli.terminal import deliver
    from locust_bench.documents import document
    from locust_bench.files import STDOUT, check_absent, check_writable, exclusive
    from locust_bench.sweeps.cost import estimate
    from locust_bench.sweeps.jobs import first_runnable, tasks_of
    from locust_bench.sweeps.spreading import Where, pending
    from locust_bench.sweeps.store import Store
    from locust_bench.sweeps.table import SweepTable, about, task_rows, write_table

    grid, method = requested_sweep(
        what,
        vary or [],
        settings,
        n or [],
        preset=preset,
        steps=steps,
        every=every,
        replicates=replicates,
        seed=seed,
        backend=backend,
        dtype=dtype,
    )
    where = Where(scheduler, threads, device)
    store = Store(out.parent / f"{out.name}.cells")
    cells = [(own, task) for own, job in grid.cells() for task in tasks_of(job, method)]
    tasks = [task for _, task in cells]
    stamp = about(grid, method, first_runnable(tasks))
    where.check(method.backend)
    check_writable(json)
    if dry_run:
        cost = estimate(pending(tasks, store), where)
        return deliver(cost_report(grid, method, cost), json, cost_document(tasks, cost))

    if out == STDOUT or (json and json.resolve() == out.resolve()):
        raise InputError("--out must be a file of its own. For stdout, use --json -")
    check_writable(out)
    if not force:
        check_absent(out)
    with exclusive(out):
        complete_with_progress(tasks, store, where)
        rows = [row for own, task in cells for row in task_rows(own, task, store.outcome(task))]
        table = SweepTable(stamp, rows)
        write_table(out, table)
        if not (failed := any(row["error"] for row in rows)):
            store.discard(tasks)
    deliver(sweep_report(table, out), json, document("sweep", about=table.about, rows=rows))
    raise typer.Exit(int(failed))
