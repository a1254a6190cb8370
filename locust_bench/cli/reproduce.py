import sys
from pathlib import Path
from typing import Annotated

import typer

from locust_bench.cli.options import (
    Device,
    DryRun,
    Json,
    Models,
    OneBackend,
    Scheduler,
    Seed,
    Threads,
    option,
)

_OUT = Path("reproduction")


def reproduce(
    models: Models = None,
    level: Annotated[
        str, option("--level", "quick|full", "full is each paper's own protocol.")
    ] = "quick",
    only: Annotated[list[str] | None, option("--only", "EXPERIMENT", "Repeatable.")] = None,
    full: Annotated[
        list[str] | None, option("--full", "EXPERIMENT", "Run this one, or this model's, in full.")
    ] = None,
    out: Annotated[Path, option("--out", "FOLDER", "For the report and its figures.")] = _OUT,
    cells: Annotated[
        Path | None, option("--cells", "FOLDER", "Keep finished runs here, and use them again.")
    ] = None,
    dry_run: DryRun = False,
    scheduler: Scheduler = None,
    backend: OneBackend = None,
    dtype: Annotated[str, option("--dtype", "NAME", "float32 or float64.")] = "float32",
    seed: Seed = 0,
    threads: Threads = None,
    device: Device = 0,
    json: Json = None,
) -> None:
    """Run the papers' experiments, and judge each claim."""
    from locust_bench.cli.reproduce_text import reproduction_report, require_valid
    from locust_bench.cli.sweep_text import complete_with_progress, cost_document, cost_sentence
    from locust_bench.cli.terminal import deliver, paragraph
    from locust_bench.documents import document
    from locust_bench.files import check_writable, exclusive, make_folder
    from locust_bench.report.pages import write_pages
    from locust_bench.sweeps.cost import estimate
    from locust_bench.sweeps.jobs import Method, first_runnable
    from locust_bench.sweeps.spreading import LOCAL, Where, pending
    from locust_bench.sweeps.store import Store
    from locust_bench.validation.experiments.report import claim_entries, report_blocks
    from locust_bench.validation.experiments.reproducing import plans

    method, where = Method(backend or "numba", dtype, seed), Where(scheduler, threads, device)
    chosen = plans(models or (), level, only or (), full or (), method)
    tasks = [task for plan in chosen for task in plan.all_tasks]
    store = Store(cells or out / "cells")
    first_runnable(tasks)
    where.check(method.backend)
    check_writable(json)
    runs_here = scheduler in (None, LOCAL)
    if dry_run or (runs_here and (level == "full" or full)):
        cost = estimate(pending(tasks, store), where)
        forecast = paragraph(cost_sentence(method, cost))
        if dry_run:
            return deliver(forecast, json, cost_document(tasks, cost))
        print(forecast, file=sys.stderr)
    if runs_here:
        require_valid([plan.model for plan in chosen], method, device)

    make_folder(out)
    with exclusive(out / "report"):
        complete_with_progress(tasks, store, where)
        done = [plan.conclude(store) for plan in chosen]
        errors = {each.experiment.name: each.error for each in done if each.error}
        content = document("reproduce", **vars(method), claims=claim_entries(done), errors=errors)
        deliver(reproduction_report(done), json, content)
        flags = [
            *(models or ()),
            f"--level {level}",
            *(f"--only {x}" for x in only or ()),
            *(f"--full {x}" for x in full or ()),
        ]
        write_pages(
            list(report_blocks(done, content, " ".join(["locust-bench reproduce", *flags]))), out
        )
        if not (cells or errors):
            store.discard(tasks)
    print(f"The figures are in {out / 'report.md'} and {out / 'report.html'}", file=sys.stderr)
    raise typer.Exit(int(bool(errors)))
