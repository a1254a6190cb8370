"""Which backend is fastest?"""

import itertools
from collections.abc import Sequence

from locust_bench.backends import find_backend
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
from locust_bench.commands.result import Result, saved
from locust_bench.commands.validate import validate_with_progress
from locust_bench.errors import InputError, real_number, whole_number
from locust_bench.extending.importing import code_held
from locust_bench.intervals import FEWEST_SAMPLES
from locust_bench.models import digests_of
from locust_bench.output.bench import advice_entries, bench_report
from locust_bench.output.terminal import progress
from locust_bench.registry import find_model
from locust_bench.runs.idle_settings import warn_of_idle_gpu_options, warn_of_idle_parameters
from locust_bench.runs.parameters import Overrides, Params, chosen_settings
from locust_bench.runs.setup import MOST, check_runnable, declared_largest_n
from locust_bench.storage.files import File
from locust_bench.storage.results import document
from locust_bench.timing import BUDGET_FOR_CHOSEN_SIZES, USUAL_BUDGET
from locust_bench.timing.bench import BenchRun
from locust_bench.timing.stored import request_entries
from locust_bench.timing.workloads import Workload, thread_counts
from locust_bench.validation import ValidationTarget, subjects


@code_held()
def bench(
    models: Models = None,
    *,
    backend: Backends = None,
    dtype: Names = None,
    n: Counts = None,
    threads: Counts = None,
    preset: str | None = None,
    params: Params = None,
    set: Overrides = None,
    seed: int = 0,
    replicates: int = 1,
    steps: int | None = None,
    samples: int = 15,
    budget: float | None = None,
    device: int | str = 0,
    json: File | None = None,
) -> Result:
    """Validate, time and rank the backends, and say which to use.

    Args:
        models: A model's name or your own rules, or several. By default, the built-in models.
        backend: One backend or several. By default, all that run here.
        dtype: ``"float32"`` or ``"float64"``. By default, both.
        n: One or more numbers of agents. By default, three sizes that suit the model. With a
            GPU, a million agents and a batch of small swarms are added.
        threads: One or more numbers of threads. By default, all cores.
        preset: A named set of parameters.
        params: A TOML file of parameters, which override the preset. In Python, also a dictionary.
        set: Parameter values that override ``params``.
        seed: The seed of the random numbers.
        replicates: How many independent runs to step as one batch.
        steps: The steps in one timed call. By default, few enough for a quick answer, but with a
            GPU enough to hide its latency.
        samples: How many times each backend is timed at each size; at least 6.
        budget: A backend is skipped at a size that would take it more seconds than this. The
            default is 4, or 40 with a GPU or if you give ``n``, ``steps`` or ``replicates``.
        device: The GPU's number, or a name such as cuda:1, mps or cpu.
        json: A file for the result. The samples are then shared among fresh processes, which
            takes longer and lets :func:`compare` see much smaller changes.

    Returns:
        ``results`` has a row for each model, backend, dtype and size, and ``advice`` the winners.
    """
    names, backends, dtypes = listed(models), listed(backend), listed(dtype)
    sizes, teams = counts("--n", n), counts("--threads", threads)
    samples = whole_number("--samples", samples, FEWEST_SAMPLES, 1000)
    replicates = whole_number("replicates", replicates, 1, MOST)
    seed = whole_number("seed", seed, 0, 2**64 - 1)
    steps = optional_count("steps", steps, 1, MOST_STEPS_A_CALL)
    if budget is not None and not real_number("--budget", budget) > 0:
        raise InputError(f"--budget must be above 0, not {budget:g}")
    json = destination(json)

    chosen = subjects(names, backends, dtypes, device=device)
    entries = [(x, count) for x in chosen for count in thread_counts(x.backend, teams)]
    wanted = {x.model: chosen_settings(x.model.name, preset, set, params) for x in chosen}
    workloads = [
        Workload(model, size, own.preset, own.params, seed, replicates, steps)
        for model, own in wanted.items()
        for size in sorted({*(sizes or model.bench_sizes)})
    ]

    def rows_of(workload: Workload) -> list[tuple[Workload, ValidationTarget]]:
        own = (entry for entry in entries if entry[0].model is workload.model)
        return [(workload.on(x.backend, x.dtype, count), x) for x, count in own]

    for workload in workloads:
        for count in teams:
            workload.setup(threads=count)
        _check_someone_can_run(workload, [row for row, _ in rows_of(workload)])
    for model, own in wanted.items():
        warn_of_idle_parameters([x.setup() for x in workloads if x.model is model], own.given)
    warn_of_idle_gpu_options((subject.backend for subject in chosen), False, device)
    if with_a_gpu := any(subject.backend.hardware() for subject in chosen):
        workloads = _for_a_gpu(workloads, add_more=not sizes and replicates == 1)
    if budget is None:
        long_runs = with_a_gpu or sizes or steps or replicates > 1
        budget = BUDGET_FOR_CHOSEN_SIZES if long_runs else USUAL_BUDGET

    verdicts = dict(zip(chosen, validate_with_progress(chosen), strict=True))
    run, contests = BenchRun(samples, budget, json is not None, device), []
    with progress("timing", len(workloads) + 4 * samples) as advance:
        for workload in workloads:
            contests.append([run.add(row, verdicts[x]) for row, x in rows_of(workload)])
            advance(1, f"validating the rows of {find_model(workload.model).name}")
        run.time(lambda: advance(4, "sampling"))

    content = document(
        "bench",
        [subject.backend for subject in chosen],
        results=[vars(result) for contest in contests for result in contest],
        **digests_of(wanted),
        **advice_entries(contests),
        **request_entries(names, backends, dtypes, device),
    )
    final = list(run.verdicts.values())
    text = bench_report(content["machine"], final, contests)
    return saved(Result(content, text, not all(each.validated for each in final)), json)


def _for_a_gpu(workloads: Sequence[Workload], add_more: bool) -> list[Workload]:
    """Every backend gets the same work, so the CPU's runs are longer too."""
    found = []
    for _, group in itertools.groupby(workloads, lambda workload: workload.model):
        own = list(group)
        found += own + (own[0].filling_a_gpu() if add_more else [])
    return [workload.lengthened() for workload in found]


def _check_someone_can_run(workload: Workload, rows: Sequence[Workload]) -> None:
    """A size that only some backends have the memory for is no error: the others are skipped."""
    refusals = []
    for row in rows:
        if row.n > declared_largest_n(backend := find_backend(row.backend)):
            continue  # its row will say so
        setup = row.setup()
        try:
            check_runnable(setup, backend)
        except InputError as refusal:
            refusals.append(refusal)
    if len(refusals) == len(rows):
        raise refusals[-1]
    workload.resized(workload.n, 1).start()
