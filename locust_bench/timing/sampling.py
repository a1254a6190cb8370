"""Interleaved samples. A slow spell of the machine then falls on every contender alike."""

import random
import time
from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

from locust_bench.timing.workloads import Trial

K = TypeVar("K", bound=Hashable)

SAMPLE_SECONDS = 0.02


def interleave(samplers: Mapping[K, Callable[[], float]], rounds: int) -> dict[K, list[float]]:
    """One sample from each in every round, in an order that changes."""
    samples: dict[K, list[float]] = {key: [] for key in samplers}
    order, shuffler = list(samplers), random.Random(0)
    for _ in range(rounds):
        shuffler.shuffle(order)
        for key in order:
            samples[key].append(samplers[key]())
    return samples


def sample(trial: Trial) -> float:
    """Seconds for one run: the mean of as many as fill a sample, so short runs are timed well."""
    deadline, runs = time.perf_counter() + SAMPLE_SECONDS, list[float]()
    while not runs or time.perf_counter() < deadline:
        trial.rewind()
        runs.append(trial.run())
    return sum(runs) / len(runs)
