"""Interleaved samples of some cases, from several fresh processes in turn."""

import functools
import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from locust_bench.errors import InputError
from locust_bench.timing.gauges import Gauges
from locust_bench.timing.sampling import interleave
from locust_bench.timing.workers.messages import Case, Proof, Sample
from locust_bench.timing.workers.worker import BackendError, Code, Worker

PROCESSES = 12


@dataclass
class Sampled:
    samples: list[Sample] = field(default_factory=list)
    """In the order taken. The first processes take one more if they cannot all take the same."""
    slowings: list[float] = field(default_factory=list)
    failure: BackendError | InputError | None = None

    @property
    def gauges(self) -> list[Gauges]:
        return [each.gauges for each in self.samples if each.gauges]

    @property
    def slowing_by_others(self) -> float:
        return statistics.median(self.slowings)


def sample_in_processes(
    code: Code, proofs: Mapping[Case, Proof], rounds: int, report: Callable[[], None] = lambda: None
) -> dict[Case, Sampled]:
    """A sample of each case in every round. Each round is reported."""
    found = {case: Sampled() for case in proofs}

    def unless_failed(work: Callable[[Case], object], case: Case) -> None:
        try:
            if not found[case].failure:
                work(case)
        except (BackendError, InputError) as error:
            found[case].failure = error

    def in_one_process(worker: Worker, rounds: int) -> None:
        def sample(case: Case) -> None:
            found[case].samples.append(worker.sample(case))

        for case in proofs:
            unless_failed(lambda case: worker.prepare(case, proofs[case]), case)
        samplers = {case: functools.partial(unless_failed, sample, case) for case in proofs}
        interleave(samplers, rounds, report)
        slowing = functools.cache(worker.slowing_by_others)
        for case in proofs:
            unless_failed(lambda case: found[case].slowings.append(slowing(case.threads)), case)

    for share in np.array_split(range(rounds), min(rounds, PROCESSES)) if proofs else ():
        with Worker(code) as worker:
            in_one_process(worker, len(share))
    return found
