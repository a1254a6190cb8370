from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from locust_bench.cli.options import (
    Backends,
    Device,
    Dtypes,
    Emulate,
    Json,
    Models,
    ParamsFile,
    Preset,
    Seed,
    Settings,
    chosen_settings,
    option,
)

if TYPE_CHECKING:
    from locust_bench.timing.workloads import Workload
    from locust_bench.validation import Subject


def validate(
    models: Models = None,
    backend: Backends = None,
    dtype: Dtypes = None,
    level: Annotated[
        str, option("--level", "quick|full", "full runs the papers' protocols.")
    ] = "quick",
    seed: Seed = 0,
    emulate: Emulate = False,
    device: Device = 0,
    junit: Annotated[Path | None, option("--junit", "FILE", "Also write JUnit XML.")] = None,
    json: Json = None,
    n: Annotated[list[int] | None, option("--n", "INT", "Agents. Repeatable.")] = None,
    preset: Preset = None,
    settings: Settings = None,
    params: ParamsFile = None,
    replicates: Annotated[
        int | None, option("--replicates", "INT", "Runs to step as one batch.", min=1)
    ] = None,
    threads: Annotated[
        list[int] | None, option("--threads", "INT", "Repeatable. Default: all cores.")
    ] = None,
    steps: Annotated[
        int | None, option("--steps", "INT", "Steps in one call.", min=1, max=10**9)
    ] = None,
) -> None:
    """Check backends against each other, exact results and papers.

    The options from --n on describe a case of your own, which is checked as well.
    """
    from locust_bench.cli.coverage_text import coverage_entries
    from locust_bench.cli.terminal import deliver
    from locust_bench.cli.validation_text import validate_with_progress, validation_report
    from locust_bench.documents import document
    from locust_bench.files import check_writable, write_text
    from locust_bench.timing.workloads import Workload
    from locust_bench.validation import subjects
    from locust_bench.validation.junit import junit_xml

    chosen = subjects(models or (), backend or (), dtype or (), level, seed, emulate, device)
    if n or preset is not None or settings or params or replicates or threads or steps:
        for index, subject in enumerate(chosen):
            own = chosen_settings(subject.model.name, preset, settings, params)
            workloads = [
                Workload(subject.model, size, own.preset, own.params, seed, replicates or 1, steps)
                for size in sorted(set(n or [subject.model.default_n]))
            ]
            chosen[index] = _with_workloads(subject, workloads, threads)
    check_writable(json)
    check_writable(junit)
    verdicts = validate_with_progress(chosen)
    passed = not any(verdict.failures for verdict in verdicts)
    checks = [vars(check) for verdict in verdicts for check in verdict.checks]
    content = document(
        "validate",
        [subject.backend for subject in chosen],
        level=level,
        seed=seed,
        passed=passed,
        checks=checks,
        **coverage_entries(chosen, verdicts),
    )
    deliver(validation_report(verdicts, chosen), json, content)
    if junit:
        write_text(junit, junit_xml(verdicts))
    raise typer.Exit(0 if passed else 1)


def _with_workloads(
    subject: "Subject", workloads: "list[Workload]", threads: list[int] | None
) -> "Subject":
    """Refuses what cannot run, before anything is validated."""
    import dataclasses

    from locust_bench.planning import check_runnable
    from locust_bench.states import start_state
    from locust_bench.timing.workloads import candidates_of

    own = []
    for workload in workloads:
        for count in threads or []:
            workload.setup(threads=count)
        for candidate in candidates_of(subject, threads):
            own.append((setup := workload.setup(subject.dtype, candidate.threads), workload.steps))
            check_runnable(setup, subject.backend)
        start_state(workload.resized(workload.n, 1).setup())
    return dataclasses.replace(subject, workloads=tuple(own))
