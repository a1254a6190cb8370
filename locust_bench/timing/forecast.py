"""How long a step will take, found from smaller swarms, so that a hopeless one is never begun."""

import math
from collections.abc import Hashable

from locust_bench.backends import find_backend
from locust_bench.registry import find_model
from locust_bench.timing.rough_call import RoughCall
from locust_bench.timing.validated_call import ValidatedCall
from locust_bench.timing.workloads import Workload

_SMALLEST = 128
_GROWTH = 4
_LONG_ENOUGH, _TOO_LONG_TO_GROW = 0.015, 0.25
_PAST_FIXED_COSTS = 0.7


def seconds_per_step(workload: Workload, timed: dict[Hashable, float] | None = None) -> float:
    """Grow the work until a step is slow enough to extrapolate from, or is the workload's own.

    `timed` remembers the smaller swarms for the next forecast.
    """
    n, replicates, timed = min(_SMALLEST, workload.n), 1, {} if timed is None else timed
    backend = find_backend(workload.backend)
    is_squared = find_model(workload.model).all_pairs and not backend.avoids_all_pairs
    power, last = 2.0 if is_squared else 1.0, None
    whole = workload.n, workload.replicates
    while True:
        smaller = workload.resized(n, replicates)
        if (key := (smaller.setup(), backend, str(smaller.state))) not in timed:
            if backend.is_a_program:
                timed[key] = RoughCall(smaller).cost().a_step
            else:
                call = ValidatedCall(smaller)
                timed[key] = min(call.first_step(), call.first_step())  # one may load the kernels
        seconds = timed[key]
        is_known = backend.is_built_in or seconds > _TOO_LONG_TO_GROW
        if last and n >= 2 * last[0] and not backend.is_built_in:
            # A user's step may try all pairs, or be mostly the fixed cost of starting a program.
            growth = math.log(seconds / last[1], n / last[0])
            power = min(max(growth, 1 + is_squared), 2)
            is_known |= growth > _PAST_FIXED_COSTS
        is_known |= replicates > 1
        if (is_known and seconds > _LONG_ENOUGH) or (n, replicates) == whole:
            return seconds * (workload.n / n) ** power * workload.replicates / replicates
        last = n, seconds
        if n < workload.n:
            n = min(n * _GROWTH, workload.n)
        else:
            replicates = min(replicates * _GROWTH, workload.replicates)
