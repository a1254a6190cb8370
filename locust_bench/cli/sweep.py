from pathlib import Path
from typing import Annotated, Any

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
    parse_settings,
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
    from locust_bench.cli.sweep_text import complete_with_progress, cost_report, sweep_report
    from locust_bench.cli.terminal import deliver
    from locust_bench.files import STDOUT, check_absent, check_writable, document, exclusive
    from locust_bench.sweeps.cost import estimate
    from locust_bench.sweeps.grid import Grid, axis, axis_from_flag, read_grid
    from locust_bench.sweeps.jobs import Method, first_runnable, tasks_of
    from locust_bench.sweeps.spreading import Where, pending
    from locust_bench.sweeps.store import Store
    from locust_bench.sweeps.table import SweepTable, about, task_rows, write_table

    chosen: dict[str, Any] = (
        read_grid(Path(what)) if what.lower().endswith(".toml") else {"model": what}
    )
    flags = {
        "preset": preset,
        "steps": steps,
        "every": every,
        "replicates": replicates,
        "seed": seed,
        "backend": backend,
        "dtype": dtype,
    }
    chosen |= {name: value for name, value in flags.items() if value is not None}
    added, fixed = [axis_from_flag(each) for each in vary or ()], parse_settings(settings)
    if n:
        chosen["n"], added = (n[0], added) if len(n) == 1 else (None, [axis("n", n), *added])
    replaced = {*fixed, *(name for each in added for name in each[0]), *["n"] * bool(n)}
    chosen["axes"] = [
        each for each in chosen.get("axes", ()) if not replaced & set(each[0])
    ] + added
    chosen["params"] = {
        k: v for k, v in chosen.get("params", {}).items() if k not in replaced
    } | fixed
    method = Method(
        **{name: chosen.pop(name) for name in ("backend", "dtype", "seed") if name in chosen}
    )
    grid = Grid(**chosen)
    where = Where(scheduler, threads, device)
    store = Store(out.parent / f"{out.name}.cells")
    cells = [(own, task) for own, job in grid.cells() for task in tasks_of(job, method)]
    tasks = [task for _, task in cells]
    stamp = about(grid, method, first_runnable(tasks))
    where.check(method.backend)
    check_writable(json)
    if dry_run:
        cost = estimate(pending(tasks, store), where)
        content = document("cost", tasks=len(tasks), **cost._asdict())
        return deliver(cost_report(grid, method, cost), json, content)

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
