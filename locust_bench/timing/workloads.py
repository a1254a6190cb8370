"""What is timed: some steps of a model from its seeded start state, on one backend."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from locust_bench.arrays import State
from locust_bench.backends import REFERENCE
from locust_bench.engine import Backend, Setup
from locust_bench.models import Model
from locust_bench.registry import find_model
from locust_bench.runs.setup import plan
from locust_bench.runs.start_state import start_state
from locust_bench.system.machine import usable_cores

_FEWEST_STEPS = 4
_MILLION, _BATCH = 1 << 20, 1024
_AGENT_STEPS_ON_A_GPU, _FEWEST_ON_A_GPU, _MOST_ON_A_GPU = 1 << 22, 16, 256


@dataclass(frozen=True)
class Workload:
    """With its model and backend given by name, and no arrays, it goes to a worker as JSON."""

    model: str | Model[Any]
    n: int
    preset: str | None = None
    params: Mapping[str, object] = field(default_factory=dict, hash=False)
    seed: int = 0
    replicates: int = 1
    chosen_steps: int | None = None
    state: State | str | None = field(default=None, hash=False)
    """In place of the seeded start: one replicate's, or the file of a whole batch's."""
    backend: str | Backend = REFERENCE
    dtype: str = "float64"
    threads: int = 1

    @property
    def steps(self) -> int:
        """Fixed by the size alone, so that results of different days are comparable."""
        agents = self.n * self.replicates
        return self.chosen_steps or max(
            _FEWEST_STEPS, find_model(self.model).bench_agent_steps // agents
        )

    def on(self, backend: str | Backend, dtype: str, threads: int = 1) -> Self:
        return dataclasses.replace(self, backend=backend, dtype=dtype, threads=threads)

    def resized(self, n: int, replicates: int) -> Self:
        """At another size, it has the seeded start."""
        state = self.state if (n, replicates) == (self.n, self.replicates) else None
        return dataclasses.replace(self, n=n, replicates=replicates, state=state)

    def of_length(self, steps: int) -> Self:
        return dataclasses.replace(self, chosen_steps=steps)

    def lengthened(self) -> Self:
        """With enough steps to hide the time that a GPU takes to start and to answer."""
        steps = _AGENT_STEPS_ON_A_GPU // (self.n * self.replicates)
        steps = max(self.steps, _FEWEST_ON_A_GPU, min(steps, _MOST_ON_A_GPU))
        return dataclasses.replace(self, chosen_steps=self.chosen_steps or steps)

    def filling_a_gpu(self) -> list[Self]:
        """The same model with a million agents, and at this size in a large batch."""
        return [self.resized(_MILLION, 1), self.resized(self.n, _BATCH)]

    def setup(self, dtype: str | None = None, threads: int | None = None) -> Setup:
        model = find_model(self.model)
        return plan(
            model,
            preset=self.preset,
            params={**model.at_fixed_density(max(self.n, 1)), **self.params},
            n=self.n,
            replicates=self.replicates,
            dtype=dtype or self.dtype,
            seed=self.seed,
            threads=self.threads if threads is None else threads,
        )

    def start(self) -> State:
        if isinstance(self.state, str):
            with np.load(self.state) as file:
                given = dict(zip(find_model(self.model).fields, file.values(), strict=True))
        else:
            given = {name: values[None] for name, values in (self.state or {}).items()}
        return start_state(self.setup(), given)


def thread_counts(backend: Backend, chosen: Sequence[int], spreads: bool = False) -> list[int]:
    """Those that may make a difference to it. The default is all cores, if it can use them.

    A user's backend may have a library that `spreads` its work, though it is not `threaded`.
    """
    if backend.threaded or spreads or (chosen and not backend.is_built_in):
        return list(dict.fromkeys(chosen or [usable_cores()]))
    return [1]
