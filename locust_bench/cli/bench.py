import math
from typing import TYPE_CHECKING, Annotated

import typer

from locust_bench.cli.options import (
    Backends,
    Device,
    Dtypes,
    Json,
    Models,
    ParamsFile,
    Preset,
    Seed,
    Settings,
    chosen_settings,
    option,
)
from locust_bench.errors import InputError, whole_number

if TYPE_CHECKING:
    from locust_bench.timing.workloads import Candidate, Workload

USUAL_BUDGET, BUDGET_FOR_CHOSEN_SIZES = 4.0, 40.0
_BUDGET_HELP = (
    f"Skip a backend that would take longer at one size. Default: {USUAL_BUDGET:g}, or "
    f"{BUDGET_FOR_CHOSEN_SIZES:g} with --n, --steps or --replicates."
)


def bench(
    models: Models = None,
    backend: Backends = None,
    dtype: Dtypes = None,
    n: Annotated[
        list[int] | None, option("--n", "INT", "Agents. Repeatable. Default: three sizes.")
    ] = None,
    threads: Annotated[
        list[int] | None, option("--threads", "INT", "Repeatable. Default: all cores.")
    ] = None,
    preset: Preset = None,
    settings: Settings = None,
    params: ParamsFile = None,
    seed: Seed = 0,
    replicates: Annotated[
        int, option("--replicates", "INT", "Runs to step as one batch.", min=1)
    ] = 1,
    steps: Annotated[
        int | None, option("--steps", "INT", "Steps in a timed run.", min=1, max=10**9)
    ] = None,
    samples: Annotated[int, option("--samples", "INT", "Timed rounds; at least 6.")] = 15,
    budget: Annotated[float | None, option("--budget", "SECONDS", _BUDGET_HELP)] = None,
    device: Device = 0,
    json: Json = None,
) -> None:
    """Validate, time and rank the backends, and say which to use."""
    from locust_bench.cli.bench_text import advice_entries, bench_report
    from locust_bench.cli.terminal import deliver, progress
    from locust_bench.cli.validation_text import validate_with_progress
    from locust_bench.documents import document
    from locust_bench.files import check_writable
    from locust_bench.timing.bench import Tournament
    from locust_bench.timing.intervals import FEWEST_SAMPLES
    from locust_bench.timing.stored import request_entries
    from locust_bench.timing.workloads import Workload, candidates_of
    from locust_bench.validation import subjects

    whole_number("--samples", samples, FEWEST_SAMPLES, 1000)
    if budget is None:
        budget = BUDGET_FOR_CHOSEN_SIZES if n or steps or replicates > 1 else USUAL_BUDGET
    if math.isnan(budget) or budget <= 0:
        raise InputError(f"--budget must be above 0, not {budget:g}")
    check_writable(json)
    chosen = subjects(models or (), backend or (), dtype or (), device=device)
    entries = [(x, each) for x in chosen for each in candidates_of(x, threads)]
    wanted = {x.model: chosen_settings(x.model.name, preset, settings, params) for x in chosen}
    workloads = [
        Workload(model, size, own.preset, own.params, seed, replicates, steps)
        for model, own in wanted.items()
        for size in sorted(set(n or model.bench_sizes))
    ]
    for workload in workloads:
        for count in threads or []:
            workload.setup(threads=count)
        _check_someone_can_run(workload, [each for x, each in entries if x.model is workload.model])

    verdicts = dict(zip(chosen, validate_with_progress(chosen), strict=True))
    tournament, contests = Tournament(samples, budget, json is not None, device), []
    with progress("timing", len(workloads) + 4 * samples) as advance:
        for workload in workloads:
            ours = [(each, verdicts[x]) for x, each in entries if x.model is workload.model]
            contests.append([tournament.enter(workload, *entry) for entry in ours])
            advance(1, f"validating the rows of {workload.model.name}")
        tournament.time(lambda: advance(4, "sampling"))

    results = [vars(result) for contest in contests for result in contest]
    content = document(
        "bench",
        [subject.backend for subject in chosen],
        results=results,
        **advice_entries(contests),
        **request_entries(models or (), backend or (), dtype or (), device),
    )
    final = list(tournament.verdicts.values())
    deliver(bench_report(content["machine"], final, contests), json, content)
    raise typer.Exit(0 if all(verdict.validated for verdict in final) else 1)


def _check_someone_can_run(workload: "Workload", candidates: "list[Candidate]") -> None:
    """A size that only some backends have the memory for is no error: the others are skipped."""
    from locust_bench.planning import check_runnable
    from locust_bench.states import start_state

    refusals = []
    for candidate in candidates:
        setup = workload.setup(candidate.dtype, candidate.threads)
        try:
            check_runnable(setup, candidate.backend)
        except InputError as refusal:
            refusals.append(refusal)
    if len(refusals) == len(candidates):
        raise refusals[-1]
    start_state(workload.resized(workload.n, 1).setup())
