"""Interleaved samples. A slow spell of the machine then falls on every contender alike."""

import random
import statistics
import time
from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

from locust_bench.timing import SAMPLE_SECONDS
from locust_bench.timing.workloads import Trial
from locust_bench.timing.yardstick import NOMINAL_SECONDS, yardstick_seconds

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")

_STEADIED_SECONDS = 0.025
_FEWEST_STEADIED_RUNS, _LONGEST_STEADIED_SAMPLE = 4, 0.1


def interleave(
    samplers: Mapping[K, Callable[[], T]], rounds: int, report: Callable[[], None] = lambda: None
) -> dict[K, list[T]]:
    """One sample from each in every round, in an order that changes. Each round is reported."""
    samples: dict[K, list[T]] = {key: [] for key in samplers}
    order, shuffler = list(samplers), random.Random(0)
    for _ in range(rounds):
        shuffler.shuffle(order)
        for key in order:
            samples[key].append(samplers[key]())
        report()
    return samples


def sample(trial: Trial) -> float:
    """Seconds: the median of as many runs as fill a sample, so that short runs are timed well."""
    deadline, runs = time.perf_counter() + SAMPLE_SECONDS, list[float]()
    while not runs or time.perf_counter() < deadline:
        trial.rewind()
        runs.append(trial.run())
    return statistics.median(runs)


def steadied_sample(trial: Trial) -> float:
    """The fastest of a few runs, over the fastest of the yardsticks timed between them.

    No command takes these. They are for programs that compare with results stored in their units.
    """
    began, runs, yardsticks = time.perf_counter(), list[float](), list[float]()
    while True:
        trial.rewind()
        runs.append(trial.run())
        # The CPU's speed says nothing about a GPU's.
        yardsticks.append(NOMINAL_SECONDS if trial.on_a_gpu else yardstick_seconds())
        enough_runs = len(runs) >= _FEWEST_STEADIED_RUNS
        if time.perf_counter() - began > (
            _STEADIED_SECONDS if enough_runs else _LONGEST_STEADIED_SAMPLE
        ):
            return min(runs) * NOMINAL_SECONDS / min(yardsticks)
