"""How long a step will take, found from smaller swarms, so that a hopeless one is never begun."""

from collections.abc import Hashable

from locust_bench.timing.workloads import Candidate, Trial, Workload

_SMALLEST = 128
_GROWTH = 4
_LONG_ENOUGH = 0.015


def seconds_per_step(
    workload: Workload, candidate: Candidate, timed: dict[Hashable, float] | None = None
) -> float:
    """Grow the work until a step is slow enough to extrapolate from, or is the workload's own.

    `timed` remembers the smaller swarms for the next forecast.
    """
    n, replicates, timed = min(_SMALLEST, workload.n), 1, {} if timed is None else timed
    while True:
        smaller = workload.resized(n, replicates)
        if (key := (smaller.setup(), candidate)) not in timed:
            trial = Trial(smaller, candidate)
            timed[key] = min(trial.rewind(), trial.rewind())  # the first may load the kernels
        seconds = timed[key]
        if seconds > _LONG_ENOUGH or (n, replicates) == (workload.n, workload.replicates):
            is_squared = workload.model.all_pairs and not candidate.backend.avoids_all_pairs
            growth = (workload.n / n) ** (2 if is_squared else 1)
            return seconds * growth * workload.replicates / replicates
        if n < workload.n:
            n = min(n * _GROWTH, workload.n)
        else:
            replicates = min(replicates * _GROWTH, workload.replicates)
