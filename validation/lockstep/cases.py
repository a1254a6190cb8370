"""Where lockstep's states come from: runs of the reference, and scenes built by hand."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from locust_bench.arrays import State
from locust_bench.backends import REFERENCE
from locust_bench.engine import Setup
from locust_bench.models import Model
from locust_bench.runs.idle_settings import chosen_by_us
from locust_bench.runs.setup import find_dtype
from locust_bench.runs.start_state import start_state
from locust_bench.simulation import Simulation
from locust_bench.validation.lockstep.frame import Frame
from locust_bench.validation.model_checks import checks_for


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
    threads: int = 2
    sampled: bool = False

    @chosen_by_us()
    def start(self, model: Model[Any], seed: int) -> Simulation:
        return Simulation(
            model,
            backend=REFERENCE,
            seed=seed,
            n=self.n,
            preset=self.preset,
            params=self.params,
            state=self.state,
            replicates=self.replicates,
            threads=self.threads,
        )

    def snapshots(self, model: Model[Any], seed: int) -> Iterator["Snapshot"]:
        # A seed that fills both halves of the key catches a backend that drops one.
        simulation = self.start(model, seed ^ 0x9E37_79B9_0000_0000)
        for step in self.steps:
            simulation.step(step - simulation.current_step)
            yield Snapshot(simulation.setup, step, simulation.state(), self.label, self.sampled)


def huge(n: int, params: Mapping[str, object], step: int = 0) -> Run:
    """Past `bench`'s sizes and 16-bit indices, on threads that cannot share it evenly."""
    return Run((step,), n=n, params=params, threads=3, sampled=True)


@dataclass(frozen=True)
class Snapshot:
    """A state in float64, from which a frame is made for each dtype."""

    setup: Setup
    step: int
    state: State
    label: str = ""
    sampled: bool = False

    def frame(self, dtype: str) -> Frame:
        setup = dataclasses.replace(self.setup, dtype=find_dtype(dtype))
        state = start_state(setup, self.state)
        return Frame(setup, self.step, state, self.label, sampled=self.sampled)


@dataclass(frozen=True, eq=False)
class Case:
    """One row of the report."""

    name: str
    runs: Run | Callable[[], Iterable[Run | Snapshot]]
    level: str = "quick"
    ordinary: bool = True
    """Whether its states are worth trying other parameters on: not contrived."""
    chosen: bool = True


@functools.lru_cache(maxsize=64)
def frames_of(model: Model[Any], case: Case, dtype: str, seed: int) -> list[Frame]:
    """The case's states, rounded to the dtype. Backends share them, and the reference's work."""
    return [snapshot.frame(dtype) for snapshot in snapshots_of(model, case, seed)]


@functools.lru_cache(maxsize=32)
def snapshots_of(model: Model[Any], case: Case, seed: int) -> list[Snapshot]:
    snapshots: list[Snapshot] = []
    taken = checks_for(model).snapshots_of or (lambda run, _: run.snapshots(model, seed))
    for each in [case.runs] if isinstance(case.runs, Run) else case.runs():
        snapshots += taken(each, seed) if isinstance(each, Run) else [each]
    return snapshots


def short_snapshots(model: Model[Any], seed: int) -> list[Snapshot]:
    """From small to large. Between them they use every rule of the model."""
    return [x for case in checks_for(model).short_cases for x in snapshots_of(model, case, seed)]


def listed_snapshots(model: Model[Any], seed: int) -> list[Snapshot]:
    """Those, and the states of the quick level's ordinary runs."""
    cases = [case for case in checks_for(model).cases if case.level == "quick" and case.ordinary]
    return short_snapshots(model, seed) + [x for c in cases for x in snapshots_of(model, c, seed)]
