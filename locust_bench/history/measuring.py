"""Taking each metric of the benchmarks that have been validated."""

import statistics
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing

from locust_bench.errors import InputError
from locust_bench.history.asv_results import (
    METRICS,
    SAMPLES_A_PROCESS,
    CommitResults,
    Conditions,
    Measurement,
)
from locust_bench.history.commit_run import CommitRun
from locust_bench.system.disks import scratch_folder
from locust_bench.timing.calibration import Calibration
from locust_bench.timing.records import Benchmark
from locust_bench.timing.sampling import PROCESSES, take_samples
from locust_bench.timing.workers.messages import BackendError
from locust_bench.timing.workloads import Workload

ROUNDS = PROCESSES * SAMPLES_A_PROCESS
_STEPS = {"step", "raw-step", "threaded-step"}
_CACHES = ("NUMBA_CACHE_DIR", "CUPY_CACHE_DIR", "CUDA_CACHE_PATH", "LOCUST_BENCH_GPU_CACHE")

Wanted = Mapping[Benchmark, tuple[Workload, set[str]]]
"""The metrics to take of each benchmark."""


def measure(
    run: CommitRun, wanted: Wanted, results: CommitResults, report: Callable[[], None]
) -> None:
    """Add them to the results, or their failures to the run. Each round is reported."""

    def keep(metric: str, benchmark: Benchmark, values: Sequence[float]) -> None:
        samples = [_rounded(x) for x in values] if METRICS[metric].startswith("time_") else []
        value, version = statistics.median(samples or values), versions[benchmark.model]
        results.measurements[METRICS[metric], benchmark] = Measurement(value, samples, version)

    versions = {each.model: run.suite(each.model).version for each in wanted}
    timed = {
        k: workload
        for k, (workload, names) in wanted.items()
        if names & _STEPS and k in run.validated
    }
    digests = {workload: run.validated[benchmark] for benchmark, workload in timed.items()}
    timings, failures = take_samples(digests, ROUNDS, run.workers.start, PROCESSES, report)
    for benchmark, workload in timed.items():
        if workload in failures:
            run.note(benchmark, failures[workload])
            continue
        (clock, cpu, *_), slowing = timings[workload], timings[workload].slowing_by_others
        keep("raw-step" if workload.threads == 1 else "threaded-step", benchmark, clock.seconds)
        if workload.threads == 1:
            keep("step", benchmark, cpu.seconds)
        calibrations = [Calibration(*map(_rounded, each)) for each in clock.calibrations]
        results.conditions[benchmark] = Conditions(calibrations, _rounded(slowing))

    rest = {
        k: (workload, names - _STEPS) for k, (workload, names) in wanted.items() if names - _STEPS
    }
    compiled = set()
    with closing(run.worker) as worker:
        for benchmark, (workload, names) in rest.items():
            if benchmark not in run.validated:
                continue
            try:
                if "transfer" in names:
                    keep("transfer", benchmark, worker.ask("transfer_seconds", workload))
                if "memory" in names and (memory := worker.ask("memory_bytes", workload)):
                    keep("memory", benchmark, [memory])
                if "compile" in names and benchmark.subject not in compiled:
                    compiled.add(benchmark.subject)
                    keep("compile", benchmark.subject, [_compile_seconds(run, workload)])
            except (BackendError, InputError) as error:
                run.note(benchmark, error)


def _compile_seconds(run: CommitRun, workload: Workload) -> float:
    with (
        scratch_folder() as empty,
        closing(run.workers.start(dict.fromkeys(_CACHES, str(empty)))) as worker,
    ):
        return worker.ask("compile_seconds", workload.model, workload.backend, workload.dtype)


def _rounded(value: float) -> float:
    """These files are committed, and further digits are noise."""
    return float(f"{value:.5g}")
