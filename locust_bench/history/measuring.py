"""Taking each metric of the benchmarks that have been validated."""

import statistics
from collections.abc import Callable, Mapping, Sequence

from locust_bench.errors import InputError
from locust_bench.history.examining import Examiner
from locust_bench.history.points import METRICS, SAMPLES_A_PROCESS, Conditions, Measurement
from locust_bench.history.storing import Draft
from locust_bench.system.disks import scratch_folder
from locust_bench.timing.gauges import Gauges
from locust_bench.timing.records import Benchmark
from locust_bench.timing.workers.messages import Case
from locust_bench.timing.workers.rounds import PROCESSES, sample_in_processes
from locust_bench.timing.workers.worker import BackendError, Worker

ROUNDS = PROCESSES * SAMPLES_A_PROCESS
_STEPS = {"step", "raw-step", "threaded-step"}
_TRANSFERS = 5
_CACHES = ("NUMBA_CACHE_DIR", "CUPY_CACHE_DIR", "CUDA_CACHE_PATH", "LOCUST_BENCH_GPU_CACHE")

Wanted = Mapping[Benchmark, tuple[Case, set[str]]]
"""The metrics to take of each benchmark."""


def measure(examiner: Examiner, wanted: Wanted, draft: Draft, report: Callable[[], None]) -> None:
    """Add them to the draft, or their failures to the examiner. Each round is reported."""

    def keep(metric: str, benchmark: Benchmark, values: Sequence[float]) -> None:
        samples = [_rounded(x) for x in values] if METRICS[metric].startswith("time_") else []
        value, version = statistics.median(samples or values), versions[benchmark.model]
        draft.measurements[METRICS[metric], benchmark] = Measurement(value, samples, version)

    versions = {each.model: examiner.suite(each.model).version for each in wanted}
    timed = {
        k: case for k, (case, names) in wanted.items() if names & _STEPS and k in examiner.proofs
    }
    proofs = {case: examiner.proofs[benchmark] for benchmark, case in timed.items()}
    sampled = sample_in_processes(examiner.code, proofs, ROUNDS, report)
    for benchmark, case in timed.items():
        if failure := (own := sampled[case]).failure:
            examiner.note(benchmark, failure)
            continue
        walls, busy, _ = zip(*own.samples, strict=True)
        keep("raw-step" if case.threads == 1 else "threaded-step", benchmark, walls)
        if case.threads == 1:
            keep("step", benchmark, busy)
        gauges = [Gauges(*map(_rounded, each)) for each in own.gauges]
        draft.conditions[benchmark] = Conditions(gauges, _rounded(own.slowing_by_others))

    rest = {k: (case, names - _STEPS) for k, (case, names) in wanted.items() if names - _STEPS}
    compiled = set()
    with examiner.worker as worker:
        for benchmark, (case, names) in rest.items():
            if benchmark not in examiner.proofs:
                continue
            try:
                if "transfer" in names:
                    keep("transfer", benchmark, worker.transfer_seconds(case, _TRANSFERS))
                if "memory" in names:
                    keep("memory", benchmark, [worker.memory_bytes(case)])
                if "compile" in names and benchmark.subject not in compiled:
                    compiled.add(benchmark.subject)
                    keep("compile", benchmark.subject, [_compile_seconds(examiner, case)])
            except (BackendError, InputError) as error:
                examiner.note(benchmark, error)


def _compile_seconds(examiner: Examiner, case: Case) -> float:
    with (
        scratch_folder() as empty,
        Worker(examiner.code, dict.fromkeys(_CACHES, str(empty))) as worker,
    ):
        return worker.first_step_seconds(case.model, case.backend, case.dtype)


def _rounded(value: float) -> float:
    """These files are committed, and further digits are noise."""
    return float(f"{value:.5g}")
