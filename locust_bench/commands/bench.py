"""Which backend is fastest?"""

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
from locust_bench.commands.bench_request import (
    check_someone_can_run,
    for_a_gpu,
    frames_to_time,
    from_the_last,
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
from locust_bench.runs.idle_settings import (
    warn_of_idle_gpu_options,
    warn_of_idle_options,
    warn_of_idle_parameters,
)
from locust_bench.runs.parameters import Overrides, Params, chosen_settings
from locust_bench.runs.setup import MOST
from locust_bench.storage.files import File, as_path
from locust_bench.storage.results import document
from locust_bench.system.disks import scratch_folder
from locust_bench.system.machine import usable_cores
from locust_bench.timing import BUDGET_FOR_CHOSEN_SIZES, USUAL_BUDGET
from locust_bench.timing.bench import BenchRun
from locust_bench.timing.kept_speeds import keep_results
from locust_bench.timing.starts import developed
from locust_bench.timing.stored import request_entries
from locust_bench.timing.workers.messages import digest_of
from locust_bench.timing.workloads import Workload, thread_counts
from locust_bench.trajectories.columns import Columns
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
    after: int = 0,
    init: File | None = None,
    columns: Columns = None,
    axes: Columns = None,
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
        threads: One or more numbers of threads, which bind your own code's libraries too. By
            default, all cores.
        preset: A named set of parameters.
        params: A TOML file of parameters, which override the preset. In Python, also a dictionary.
        set: Parameter values that override ``params``.
        seed: The seed of the random numbers.
        replicates: How many independent runs to step as one batch.
        steps: The steps in one timed call. By default, few enough for a quick answer, but with a
            GPU enough to hide its latency, and with a backend of your own up to 100.
        after: Time the swarm as it is after this many steps, and not as it starts.
        init: A trajectory file of one model. Its last frame is timed, or is where ``after`` begins.
        columns: The names of all that file's columns, or pairs such as ``"id=fish"``.
        axes: The order of the axes of that file's arrays, such as ``"agent,frame,xy"``.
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
    after = whole_number("--after", after, 0, MOST)
    if budget is not None and not real_number("--budget", budget) > 0:
        raise InputError(f"--budget must be above 0, not {budget:g}")
    json = destination(json)

    chosen = subjects(names, backends, dtypes, device=device)
    definitions, frames = list(dict.fromkeys(x.model for x in chosen)), None
    if init is None:
        warn_of_idle_options({"--columns": columns, "--axes": axes}, "without --init")
    else:
        frames = frames_to_time(as_path(init), definitions, sizes, columns, axes)
        sizes = [frames.n]
    recorded = frames.provenance if frames else None
    wanted = {x: chosen_settings(x.name, preset, set, params, recorded) for x in definitions}
    workloads = [
        Workload(model, size, own.preset, own.params, seed, replicates, steps)
        for model, own in wanted.items()
        for size in sorted({*(sizes or model.bench_sizes)})
    ]
    workloads = [from_the_last(frames, x) for x in workloads] if frames else workloads
    spreading = list[ValidationTarget]()

    def rows_of(workload: Workload) -> list[tuple[Workload, ValidationTarget]]:
        return [
            (workload.on(x.backend, x.dtype, count), x)
            for x in chosen
            if x.model is workload.model
            for count in thread_counts(x.backend, teams, x in spreading)
        ]

    for workload in workloads:
        for count in teams:
            workload.setup(threads=count)
        check_someone_can_run(workload, [row for row, _ in rows_of(workload)])
    for model, own in wanted.items():
        warn_of_idle_parameters([x.setup() for x in workloads if x.model is model], own.given)
    warn_of_idle_gpu_options((subject.backend for subject in chosen), False, device)
    if with_a_gpu := any(subject.backend.hardware() for subject in chosen):
        workloads = for_a_gpu(workloads, add_more=not sizes and replicates == 1)
    if budget is None:
        long_runs = with_a_gpu or sizes or steps or replicates > 1
        budget = BUDGET_FOR_CHOSEN_SIZES if long_runs else USUAL_BUDGET

    verdicts = dict(zip(chosen, validate_with_progress(chosen), strict=True))
    run, contests, timed = BenchRun(samples, budget, json is not None, device), [], []
    for x in (x for x in chosen if not (teams or x.backend.is_built_in or x.backend.threaded)):
        alike = (each for each in workloads if each.model is x.model)
        on_all_cores = [each.on(x.backend, x.dtype, usable_cores()) for each in alike]
        spreading += [x] * run.spreads(on_all_cores, verdicts[x])
    with progress("timing", len(workloads) + 4 * samples) as advance, scratch_folder() as folder:
        for workload in workloads:
            name = find_model(workload.model).name
            if after or frames:
                advance(0, f"taking {after:,} steps of {name}")
                workload = developed(workload, after, folder)
            rows = [(row, verdicts[x]) for row, x in rows_of(workload)]
            contests.append(run.add_contest(rows, steps_are_chosen=bool(steps)))
            timed += [row for row, _ in rows]
            advance(1, f"validating the rows of {name}")
        run.time(lambda: advance(4, "sampling"))
    results = [result for contest in contests for result in contest]
    for result in results:
        result.after = after
        if frames:
            result.init = frames.path.name
            result.init_digest = digest_of(frames.tracks[0].frame(-1))[:16]
    keep_results(zip(timed, results, strict=True), device)

    content = document(
        "bench",
        [subject.backend for subject in chosen],
        results=[vars(result) for result in results],
        **digests_of(wanted),
        **advice_entries(contests),
        **request_entries(names, backends, dtypes, device),
    )
    for result in results:  # where `compare` looks for upgrades
        content["machine"]["libraries"] |= result.libraries
    final = list(run.verdicts.values())
    text = bench_report(content["machine"], final, contests)
    return saved(Result(content, text, not all(each.validated for each in final)), json)
