"""Other programs, each set to the work that it shares with one of our models."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from locust_bench import Simulation
from locust_bench.arrays import State


@dataclass(frozen=True)
class Rival:
    name: str
    step: Callable[[], object]
    agreement: str
    """What was checked to be the same as ours. A rival that disagrees raises instead."""
    rewind: Callable[[], object] = lambda: None
    """Back to our start state, so that a swarm that has clustered never slows it."""


def start_and_next(model: str, n: int, **params: Any) -> tuple[Simulation, State, State]:
    """The start is one that float32 holds exactly."""
    start = Simulation(model, n=n, params=params, dtype="float32").state()
    simulation = Simulation(model, params=params, state=start)
    start = simulation.state()
    simulation.step()
    return simulation, start, simulation.state()


def agreeing(what: str, error: float, tolerance: float) -> str:
    if not error <= tolerance:
        raise AssertionError(f"{what} differ by {error:.2g}: this is not the same work")
    return f"{what} agree to {error:.0e}" if error else f"{what} are equal"
