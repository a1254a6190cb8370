"""A run's bits depend on its seed and state alone.

Lockstep checks a single step from a freshly loaded state. These checks extend that to long runs.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.arrays import State, one_row
from locust_bench.validation.findings import Finding, at_least, close_to
from locust_bench.validation.subject import Subject

_STEPS = 6
_SOURCE = "exact"


def _differences(a: State, b: State) -> int:
    return sum(int(np.count_nonzero(a[name] != b[name])) for name in a)


def reproducibility(subject: Subject) -> Iterator[Finding]:
    def sized(n: int) -> dict[str, Any]:
        return {"n": n, "params": subject.model.at_fixed_density(n)}

    medium = sized(230)
    whole = subject.after(_STEPS, **medium)
    run = subject.simulate(**medium)
    for steps in (1, 2):
        run.step(steps)
    halfway = run.state()
    run.step(_STEPS - 3)
    yield close_to("one call or many", _differences(whole, run.state()), 0, 0, _SOURCE)

    resumed = subject.after(_STEPS - 3, state=halfway, start_step=3, **medium)
    yield close_to("resumed from its state", _differences(whole, resumed), 0, 0, _SOURCE)

    small = sized(21)
    batch = subject.after(_STEPS, replicates=3, threads=2, **small)
    first, last = one_row(batch, 0), one_row(batch, 2)
    alone = subject.after(_STEPS, first_replicate=2, **small)
    yield close_to("alone or in a batch", _differences(last, alone), 0, 0, _SOURCE)
    yield at_least("replicates differ", _differences(first, last), 21, 0, _SOURCE)

    if subject.backend.threaded:
        large = sized(subject.model.bench_sizes[1])
        one, two = (subject.after(3 * _STEPS, threads=threads, **large) for threads in (1, 2))
        yield close_to("one thread or two", _differences(one, two), 0, 0, _SOURCE)
