"""A run's bits depend on its seed and state alone.

Lockstep checks a single step from a freshly loaded state. These checks extend that to long runs.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.arrays import State, one_row
from locust_bench.planning import plan
from locust_bench.states import start_state
from locust_bench.validation.findings import Finding, at_least, close_to
from locust_bench.validation.lockstep.frame import stepped
from locust_bench.validation.subject import Subject

_STEPS = 4
_SOURCE = "exact"


def _differences(a: State, b: State) -> int:
    return sum(int(np.count_nonzero(a[name] != b[name])) for name in a)


def reproducibility(subject: Subject) -> Iterator[Finding]:
    def sized(n: int) -> dict[str, Any]:
        return {"n": n, "params": subject.model.at_fixed_density(n)}

    split, resumed = 0, 0
    for size in (sized(21), sized(260)):  # either side of where backends start to sort
        whole, run = subject.after(_STEPS, **size), subject.simulate(**size)
        for steps in (1, 2):
            run.step(steps)
        halfway = run.state()
        run.step(_STEPS - 3)
        split += _differences(whole, run.state())
        resumed += _differences(
            whole, subject.after(_STEPS - 3, state=halfway, start_step=3, **size)
        )
    yield close_to("one call or many", split, 0, 0, _SOURCE)
    yield close_to("resumed from its state", resumed, 0, 0, _SOURCE)

    small = sized(21)
    batch = subject.after(_STEPS, replicates=3, threads=2, **small)
    first, last = one_row(batch, 0), one_row(batch, 2)
    alone = subject.after(_STEPS, first_replicate=2, **small)
    yield close_to("alone or in a batch", _differences(last, alone), 0, 0, _SOURCE)
    yield at_least("replicates differ", _differences(first, last), 21, 0, _SOURCE)

    if subject.backend.threaded or subject.backend.hardware():
        # Enough work, in one call, for an engine to find a second thread worth waking.
        large = sized(subject.model.bench_sizes[1])
        setups = (
            plan(subject.model, dtype=subject.dtype, seed=subject.seed, threads=k, **large)
            for k in (1, 2)
        )
        one, two = (stepped(subject.backend, x, 0, start_state(x), 5 * _STEPS) for x in setups)
        name = "one thread or two" if subject.backend.threaded else "the same on every run"
        yield close_to(name, _differences(one, two), 0, 0, _SOURCE)
