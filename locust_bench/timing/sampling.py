"""Interleaved samples. A slow spell of the machine then falls on every workload alike."""

import functools
import random
import statistics
from collections.abc import Callable, Hashable, Mapping
from contextlib import closing
from typing import TypeAlias, TypeVar

import numpy as np

from locust_bench.errors import InputError
from locust_bench.timing.records import Samples, Timing
from locust_bench.timing.timed_call import Sample
from locust_bench.timing.validated_call import ValidatedCall, WrongResultError
from locust_bench.timing.workers.messages import BackendError, ValidatedDigest
from locust_bench.timing.workers.worker import Worker
from locust_bench.timing.workloads import Workload

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")
Failure: TypeAlias = BackendError | InputError | WrongResultError

PROCESSES = 12


class ThisProcess:
    """In place of a `Worker`. It goes by the clock, and measures nothing of the machine."""

    def __init__(self, calls: Mapping[Workload, ValidatedCall]) -> None:
        self._calls = dict(calls)

    def prepare(self, workload: Workload, known: ValidatedDigest) -> None:
        if workload not in self._calls:
            self._calls[workload] = ValidatedCall(workload)

    def sample(self, workload: Workload) -> Sample:
        return self._calls[workload].sample(calibrated=False)

    def slowing_by_others(self, threads: int) -> float:
        return 1

    def close(self) -> None:
        self._calls.clear()


def take_samples(
    workloads: Mapping[Workload, ValidatedDigest],
    rounds: int,
    start_process: Callable[[], Worker | ThisProcess],
    processes: int,
    report: Callable[[], None],
) -> tuple[dict[Workload, Timing], dict[Workload, Failure]]:
    """A sample of each workload in every round, in seconds a step. Each round is reported.

    The processes run one after another. The first take one more round if they cannot share evenly.
    """
    samples, slowings = dict[Workload, list[Sample]](), dict[Workload, list[float]]()
    failures, processes = dict[Workload, Failure](), min(rounds, processes)

    def unless_failed(work: Callable[[Workload], object], workload: Workload) -> None:
        try:
            if workload not in failures:
                work(workload)
        except (BackendError, InputError, WrongResultError) as error:
            failures[workload] = error

    def in_one_process(process: Worker | ThisProcess, rounds: int) -> None:
        def sample(workload: Workload) -> None:
            samples.setdefault(workload, []).append(process.sample(workload))

        for each in workloads:
            unless_failed(lambda x: process.prepare(x, workloads[x]), each)
        samplers = {each: functools.partial(unless_failed, sample, each) for each in workloads}
        interleave(samplers, rounds, report)
        slowing = functools.cache(process.slowing_by_others)
        for each in workloads:
            unless_failed(lambda x: slowings.setdefault(x, []).append(slowing(x.threads)), each)

    def timing(workload: Workload) -> Timing:
        wall, busy, readings, cores = zip(*samples[workload], strict=True)
        calibrations = [each for each in readings if each]
        clock, cpu = (Samples(x, rounds / processes, calibrations) for x in (wall, busy))
        slowing = statistics.median(slowings[workload])
        used = None if None in cores else statistics.median(cores)
        return Timing(clock, cpu, slowing_by_others=slowing, cores=used)

    for share in np.array_split(range(rounds), processes) if workloads else ():
        with closing(start_process()) as process:
            in_one_process(process, len(share))
    return {each: timing(each) for each in workloads if each not in failures}, failures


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
