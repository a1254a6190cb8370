"""Do the papers' claims hold?"""

import sys
from collections.abc import Sequence
from contextlib import ExitStack

from locust_bench.commands.arguments import Names, by_name, destination, listed, optional_path
from locust_bench.commands.result import Result, keeping, saved
from locust_bench.commands.sweep import complete_with_progress, store_in
from locust_bench.commands.sweep_backend import with_backend
from locust_bench.commands.validate import validate_with_progress
from locust_bench.errors import InvalidBackendError, whole_number
from locust_bench.extending.importing import code_held
from locust_bench.notes import say
from locust_bench.output.reproduce import reproduction_report
from locust_bench.output.sweep import cost_document, cost_sentence
from locust_bench.output.terminal import paragraph
from locust_bench.output.validate import failures
from locust_bench.report.pages import write_pages
from locust_bench.report.reproductions import report_blocks
from locust_bench.runs.setup import find_dtype
from locust_bench.storage.files import File, exclusive, make_folder
from locust_bench.storage.results import document
from locust_bench.sweeps.code import code_of, digest_of
from locust_bench.sweeps.cost import estimate
from locust_bench.sweeps.dispatch import LOCAL, Where, pending
from locust_bench.sweeps.jobs import Method
from locust_bench.validation import subjects
from locust_bench.validation.experiments.reproducing import claim_entries, findings, plans


@code_held()
def reproduce(
    models: Names = None,
    *,
    level: str = "quick",
    only: Names = None,
    full: Names = None,
    out: File | None = None,
    cells: File | None = None,
    dry_run: bool = False,
    scheduler: str | None = None,
    backend: str | None = None,
    dtype: str = "float32",
    seed: int = 0,
    threads: int | None = None,
    device: int | str = 0,
    json: File | None = None,
) -> Result:
    """Run the papers' experiments, and judge each claim.

    Args:
        models: A model's name, or several. By default, all that have experiments.
        level: ``"quick"``, or ``"full"`` for each paper's own protocol.
        only: The name of an experiment to run, or several. By default, all.
        full: Experiments or models to run at the full level, whatever ``level`` is.
        out: A folder for the report and its figures. In Python, none is written without it.
        cells: A folder in which finished runs are kept, to be used again.
        dry_run: Whether only to estimate the time. In Python, that is the result's ``seconds``.
        scheduler: The address of a Dask scheduler, or ``"local"`` to start workers here.
        backend: The backend's name, ``"module:Class"``, or ``"auto"`` for the fastest here. By
            default, ``"numba"``.
        dtype: ``"float32"`` or ``"float64"``.
        seed: The seed of the random numbers.
        threads: The most threads for one task. By default all cores, or one on a cluster.
        device: The GPU's number, or a name such as cuda:1, mps or cpu.
        json: A file for the result.

    Returns:
        ``claims`` has the published value, ours and a verdict for each claim, and
        ``findings`` has the main results in words.

    Raises:
        InvalidBackendError: If the backend fails validation.
    """
    models, only, full = listed(models), listed(only), listed(full)
    seed = whole_number("seed", seed, 0, 2**64 - 1)
    method = Method(by_name(backend) or "numba", find_dtype(dtype).name, seed)
    asked = [task for plan in plans(models, level, only, full, method) for task in plan.all_tasks]
    where, runs_here = Where(scheduler, threads, device), scheduler in (None, LOCAL)
    out, cells, json = optional_path(out), optional_path(cells), destination(json)

    with store_in(cells or (out and out / "cells")) as store, ExitStack() as stack:
        method = with_backend(asked, store, where)
        where.check(method.backend)
        chosen = plans(models, level, only, full, method)
        tasks = [task for plan in chosen for task in plan.all_tasks]
        if dry_run or (runs_here and (level == "full" or full)):
            cost = estimate(pending(tasks, store), where)
            forecast = paragraph(cost_sentence(method, cost))
            if dry_run:
                return saved(Result(cost_document(tasks, cost), forecast), json)
            print(forecast, file=sys.stderr)
        if runs_here:
            require_valid([plan.model for plan in chosen], method, device)
        if out:
            make_folder(out)
            stack.enter_context(exclusive(out / "report"))
        complete_with_progress(tasks, store, where, bool(cells or out))

        done = [plan.conclude(store) for plan in chosen]
        errors = {each.experiment.name: each.error for each in done if each.error}
        made_by = {**vars(method), "code": digest_of(code_of(method.backend))}
        claims, found = claim_entries(done), findings(done)
        content = document("reproduce", **made_by, claims=claims, findings=found, errors=errors)
        result = saved(Result(content, reproduction_report(done), bool(errors)), json)
        if out:
            flags = [*(f"--only {x}" for x in only), *(f"--full {x}" for x in full)]
            command = " ".join(["locust-bench reproduce", *models, f"--level {level}", *flags])
            with keeping(result):
                write_pages(list(report_blocks(done, content, command)), out)
            say(f"The figures are in {out / 'report.md'} and {out / 'report.html'}")
        if not (cells or errors):
            store.discard(tasks)
    return result


def require_valid(models: Sequence[str], method: Method, device: int | str) -> None:
    """A wrong backend's verdicts would say nothing about a paper."""
    verdicts = validate_with_progress(
        subjects(models, [method.backend], [method.dtype], device=device)
    )
    if not all(verdict.validated for verdict in verdicts):
        raise InvalidBackendError(failures(verdicts))
