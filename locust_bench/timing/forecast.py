"""How long a step will take, found from smaller swarms, so that a hopeless one is never begun."""

from locust_bench.timing.workloads import Candidate, Trial, Workload

_SMALLEST = 128
_GROWTH = 4
_LONG_ENOUGH = 0.015


def seconds_per_step(workload: Workload, candidate: Candidate) -> float:
    """Grow the work until a step is slow enough to extrapolate from, or is the workload's own."""
    n, replicates = min(_SMALLEST, workload.n), 1
    while True:
        trial = Trial(workload.resized(n, replicates), candidate)
        seconds = min(trial.rewind(), trial.rewind())  # the first may load the kernels
        if seconds > _LONG_ENOUGH or (n, replicates) == (workload.n, workload.replicates):
            growth = (workload.n / n) ** (2 if workload.model.all_pairs else 1)
            return seconds * growth * workload.replicates / replicates
        if n < workload.n:
            n = min(n * _GROWTH, workload.n)
        else:
            replicates = min(replicates * _GROWTH, workload.replicates)
