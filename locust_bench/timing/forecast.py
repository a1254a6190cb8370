"""How long a step will take, found from smaller swarms, so that a hopeless one is never begun."""

import math

from locust_bench.timing.workloads import Candidate, Trial, Workload

_SMALLEST = 64
_GROWTH = 4
_LONG_ENOUGH = 0.015


def seconds_per_step(workload: Workload, candidate: Candidate) -> float:
    """Grow the work until a step is slow enough to extrapolate from, or is the workload's own."""
    n, replicates, previous = min(_SMALLEST, workload.n), 1, math.inf
    while True:
        trial = Trial(workload.resized(n, replicates), candidate)
        seconds = min(trial.rewind(), trial.rewind())  # the first may load the kernels
        whole = (n, replicates) == (workload.n, workload.replicates)
        if whole or (seconds > _LONG_ENOUGH and previous < math.inf):
            # All pairs cost N², and a neighbour search N.
            power = 2 if seconds > previous * _GROWTH**1.5 else 1
            return seconds * (workload.n / n) ** power * workload.replicates / replicates
        previous = seconds
        if n < workload.n:
            n = min(n * _GROWTH, workload.n)
        else:
            replicates = min(replicates * _GROWTH, workload.replicates)
