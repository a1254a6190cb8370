"""Is each backend right?"""

import dataclasses
from collections.abc import Sequence

from locust_bench import validation
from locust_bench.commands.arguments import (
    MOST_STEPS_A_CALL,
    Backends,
    Counts,
    Models,
    Names,
    counts,
    destination,
    listed,
    optional_count,
)
from locust_bench.commands.result import Result, keeping, saved
from locust_bench.extending.importing import code_held
from locust_bench.models import digests_of
from locust_bench.output.coverage import coverage_entries
from locust_bench.output.terminal import progress
from locust_bench.output.validate import title_of, validation_report
from locust_bench.runs.idle_settings import warn_of_idle_gpu_options, warn_of_idle_parameters
from locust_bench.runs.parameters import Overrides, Params, chosen_settings
from locust_bench.runs.setup import MOST, check_runnable
from locust_bench.runs.start_state import start_state
from locust_bench.storage.files import File, write_text
from locust_bench.storage.results import document
from locust_bench.system.machine import usable_cores
from locust_bench.timing.workloads import Workload, thread_counts
from locust_bench.validation import ValidationTarget, Verdict, subjects
from locust_bench.validation.junit import junit_xml


@code_held()
def validate(
    models: Models = None,
    *,
    backend: Backends = None,
    dtype: Names = None,
    level: str = "quick",
    strict: bool = False,
    seed: int = 0,
    emulate: bool = False,
    device: int | str = 0,
    junit: File | None = None,
    json: File | None = None,
    n: Counts = None,
    preset: str | None = None,
    params: Params = None,
    set: Overrides = None,
    replicates: int | None = None,
    threads: Counts = None,
    steps: int | None = None,
) -> Result:
    """Check backends against each other, against exact results and against the papers.

    The arguments from ``n`` on describe a case of your own, which is checked as well.

    Args:
        models: A model's name or your own rules, or several. By default, the built-in models.
        backend: One backend or several. By default, all that run here.
        dtype: ``"float32"`` or ``"float64"``. By default, both.
        level: ``"quick"``, or ``"full"`` to add the papers' own protocols.
        strict: Whether a difference of convention fails too, as it always does for a built-in
            backend. Otherwise such a check has the status ``"note"``.
        seed: The seed of the random numbers, and of the parameter values that are tried.
        emulate: Whether to add the GPU backends, run on the CPU.
        device: The GPU's number, or a name such as cuda:1, mps or cpu.
        junit: A file for the checks as JUnit XML.
        json: A file for the result.
        n: One or more numbers of agents.
        preset: A named set of parameters.
        params: A TOML file of parameters, which override the preset. In Python, also a dictionary.
        set: Parameter values that override ``params``.
        replicates: How many independent runs to step as one batch.
        threads: One or more numbers of threads.
        steps: The steps in one call.

    Returns:
        ``passed`` is the verdict, ``checks`` lists the evidence, and ``coverage`` its limits.
    """
    sizes, teams = counts("--n", n), counts("--threads", threads)
    replicates = optional_count("--replicates", replicates, 1, MOST)
    steps = optional_count("--steps", steps, 1, MOST_STEPS_A_CALL)
    choices = listed(models), listed(backend), listed(dtype)
    chosen = subjects(*choices, level, seed, emulate, device, strict)
    if sizes or preset is not None or set or params or replicates or teams or steps:
        for index, subject in enumerate(chosen):
            own = chosen_settings(subject.model.name, preset, set, params)
            workloads = [
                Workload(subject.model, size, own.preset, own.params, seed, replicates or 1, steps)
                for size in sorted({*(sizes or [subject.model.default_n])})
            ]
            chosen[index] = _with_workloads(subject, workloads, teams)
            warn_of_idle_parameters([each.setup() for each in workloads], own.given)
    warn_of_idle_gpu_options((subject.backend for subject in chosen), emulate, device)
    json, junit = destination(json), destination(junit)

    verdicts = validate_with_progress(chosen)

    passed = not any(verdict.failures for verdict in verdicts)
    content = document(
        "validate",
        [subject.backend for subject in chosen],
        level=level,
        strict=bool(strict),
        seed=seed,
        passed=passed,
        checks=[check.entry for verdict in verdicts for check in verdict.checks],
        **digests_of(subject.model for subject in chosen),
        **coverage_entries(chosen, verdicts),
    )
    result = saved(Result(content, validation_report(verdicts, chosen), not passed), json)
    if junit:
        with keeping(result):
            write_text(junit, junit_xml(verdicts))
    return result


def validate_with_progress(subjects: Sequence[ValidationTarget]) -> list[Verdict]:
    with progress("validating", len(subjects)) as advance:
        advance(0, "a first run also compiles the kernels")
        return validation.validate(subjects, usable_cores(), lambda x: advance(1, title_of(x)))


def _with_workloads(
    subject: ValidationTarget, workloads: Sequence[Workload], threads: list[int]
) -> ValidationTarget:
    """Refuses what cannot run, before anything is validated."""
    own = []
    for workload in workloads:
        for count in threads:
            workload.setup(threads=count)
        for count in thread_counts(subject.backend, threads):
            own.append((setup := workload.setup(subject.dtype, count), workload.steps))
            check_runnable(setup, subject.backend)
        start_state(workload.resized(workload.n, 1).setup())
    return dataclasses.replace(subject, workloads=tuple(own))
