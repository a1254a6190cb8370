"""How often the regression gates miss a planted slowdown, and how often they cry wolf."""

import dataclasses
import functools
import itertools
import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

from benchmarks.reporting import markdown_table, publish
from locust_bench.backends import find_backend
from locust_bench.machine import usable_cores
from locust_bench.models import MODELS
from locust_bench.timing.regressions import Benchmark, Record, Timing, compare
from locust_bench.timing.sampling import interleave, sample, steadied_sample
from locust_bench.timing.workloads import Candidate, Trial, Workload

RUNS = 8
SLOWDOWN = 0.2
# Rounds, samples in a row in each, and threads of the raw samples: as each command samples.
GATES = {"compare": (15, 1, usable_cores()), "history check": (5, 3, 1)}


class SlowedTrial(Trial):
    def run(self) -> float:
        """Really takes longer, so that the machine's noise has the same chance to act."""
        seconds = super().run()
        began = time.perf_counter()
        while time.perf_counter() - began < SLOWDOWN * seconds:
            pass
        return seconds + time.perf_counter() - began


def _burst(sampler: Callable[[Trial], float], trial: Trial, length: int) -> list[float]:
    return [sampler(trial) for _ in range(length)]


def _one_run(slowed: bool, rounds: int, burst: int, raw_threads: int) -> Record:
    samplers = {}
    for model, size in itertools.product(MODELS.values(), (0, 1)):
        benchmark = Benchmark(model.name, "numba", "float32", model.bench_sizes[size])
        for sampler, threads in ((sample, raw_threads), (steadied_sample, 1)):
            candidate = Candidate(find_backend("numba"), "float32", threads)
            trial = (SlowedTrial if slowed else Trial)(Workload(model, benchmark.n), candidate)
            trial.rewind()
            samplers[benchmark, sampler] = functools.partial(_burst, sampler, trial, burst)
    taken = {k: list(itertools.chain(*v)) for k, v in interleave(samplers, rounds).items()}
    timings = {k: Timing(taken[k, sample], taken[k, steadied_sample], None) for k, _ in taken}
    return Record({}, {}, timings)


def _rates(same: list[Record], slowed: list[Record], raw: bool) -> list[str]:
    alarms = [compare(old, new, raw=raw).regressed for old, new in itertools.permutations(same, 2)]
    everywhere, alone = [], []
    for (old, new), slow in zip(itertools.permutations(same, 2), itertools.cycle(slowed)):
        everywhere.append(compare(old, slow, raw=raw).regressed)
        for benchmark, timing in itertools.islice(
            slow.timings.items(), len(everywhere) % 4, None, 4
        ):
            planted = dataclasses.replace(new, timings={**new.timings, benchmark: timing})
            changes = compare(old, planted, raw=raw).changes
            alone.append(any(x.benchmark == benchmark and x.verdict == "slower" for x in changes))
    return [f"{statistics.fmean(each):.0%}" for each in (alarms, alone, everywhere)]


if __name__ == "__main__":
    records: dict[tuple[str, bool], list[Record]] = {}
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as fresh:
        for number, (gate, sampling) in itertools.product(range(RUNS + RUNS // 2), GATES.items()):
            print(f"run {number + 1} for {gate}", file=sys.stderr)
            planted = number % 3 == 1
            records.setdefault((gate, planted), []).append(
                fresh.submit(_one_run, planted, *sampling).result()
            )
    rows = [
        [gate + " --raw" * raw, *_rates(records[gate, False], records[gate, True], raw)]
        for raw, gate in itertools.product((False, True), GATES)
    ]
    method = (
        "Twelve benchmarks (numba, float32, every model at two sizes) were sampled as each command "
        f"samples them: in {RUNS} fresh processes unchanged, and in {RUNS // 2} with every run "
        f"made {SLOWDOWN:.0%} longer. Rates are over the {RUNS * (RUNS - 1)} ordered pairs of "
        "unchanged runs, which share runs and so are not independent. ASV also starts a process "
        "for each round, which this leaves out."
    )
    headers = ["Gate", "Unchanged code flagged", "Caught in one benchmark", "Caught in all at once"]
    publish(
        "Error rates of the regression gates",
        "make error-rates",
        [method, markdown_table(rows, headers)],
    )
