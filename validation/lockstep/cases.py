"""Where lockstep's states come from: runs of the reference, and scenes built by hand."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from locust_bench.arrays import State
from locust_bench.backends import REFERENCE
from locust_bench.engine import Setup
from locust_bench.models import Model
from locust_bench.planning import find_dtype
from locust_bench.simulation import Simulation
from locust_bench.states import start_state
from locust_bench.validation.lockstep.frame import Frame


@dataclass(frozen=True)
class Run:
    """A run of the reference, and the steps at which its state is taken."""

    steps: tuple[int, ...] = (0,)
    n: int | None = None
    preset: str | None = None
    params: Mapping[str, object] = field(default_factory=dict)
    state: Mapping[str, Any] | None = None
    replicates: int = 1
    label: str = ""

    def start(self, model: Model[Any], seed: int) -> Simulation:
        return Simulation(
            model.name,
            backend=REFERENCE,
            seed=seed,
            n=self.n,
            preset=self.preset,
            params=self.params,
            state=self.state,
            replicates=self.replicates,
        )


@dataclass(frozen=True, eq=False)
class Case:
    """One row of the report."""

    name: str
    runs: Run | Callable[[], Iterable[Run]]
    level: str = "quick"


@functools.lru_cache(maxsize=64)
def frames_of(model: Model[Any], case: Case, dtype: str, seed: int) -> list[Frame]:
    """The case's states, rounded to the dtype. Backends share them, and the reference's work."""
    frames = []
    for label, reference_setup, step, state in _snapshots(model, case, seed):
        setup = dataclasses.replace(reference_setup, dtype=find_dtype(dtype), threads=2)
        frames.append(Frame(setup, step, start_state(setup, state), label))
    return frames


@functools.lru_cache(maxsize=32)
def _snapshots(model: Model[Any], case: Case, seed: int) -> list[tuple[str, Setup, int, State]]:
    snapshots = []
    for run in [case.runs] if isinstance(case.runs, Run) else case.runs():
        # A seed that fills both halves of the key catches a backend that drops one.
        simulation = run.start(model, seed ^ 0x9E37_79B9_0000_0000)
        for step in run.steps:
            simulation.step(step - simulation.current_step)
            snapshots.append((run.label, simulation.setup, step, simulation.state()))
    return snapshots
