"""Interleaved samples. A slow spell of the machine then falls on every contender alike."""

import random
import statistics
import time
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple, TypeVar

from locust_bench.timing.workloads import Trial
from locust_bench.timing.yardstick import NOMINAL_SECONDS, yardstick_seconds

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")

SAMPLE_SECONDS = 0.012


class Sample(NamedTuple):
    seconds: float
    steadied: float
    """The seconds, corrected by the yardstick for how fast the machine was just then."""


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


def sample(trial: Trial) -> Sample:
    """The median of as many runs as fill a sample, so that short runs are timed well."""
    deadline, runs, yardsticks = time.perf_counter() + SAMPLE_SECONDS, list[float](), list[float]()
    while not runs or time.perf_counter() < deadline:
        trial.rewind()
        cpu_before = time.process_time()
        runs.append(trial.run())
        busy = round((time.process_time() - cpu_before) / runs[-1])
        if not trial.on_a_gpu:  # whose speed the CPU's says nothing about
            yardsticks.append(yardstick_seconds(min(max(busy, 1), trial.threads)))
    seconds = statistics.median(runs)
    return Sample(
        seconds, seconds * NOMINAL_SECONDS / statistics.median(yardsticks or [NOMINAL_SECONDS])
    )
