"""The polarization of independent uniform headings, and of a model in its steady state."""

import math
from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats, State
from locust_bench.models.geometry import polarization
from locust_bench.simulation import Simulation
from locust_bench.validation.findings import Finding
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.statistical.equivalence import equivalent
from locust_bench.validation.subject import Subject
from locust_bench.validation.trajectory.draws import angle_of

RANDOM_HEADINGS = 40_000
_SMALL_SWARMS = (50, 20, 10, 5, 1)
_SOURCE = "random walk"


def many_agents(subject: Subject) -> tuple[int, int]:
    """`RANDOM_HEADINGS` as agents and replicates: one swarm, if the backend can afford that."""
    capacity = capacity_of(subject)
    if capacity.agents(RANDOM_HEADINGS) == RANDOM_HEADINGS:
        return RANDOM_HEADINGS, 1
    n = next(x for x in _SMALL_SWARMS if capacity.agents(x) == x)
    return n, RANDOM_HEADINGS // n


def aligned(n: int) -> State:
    return {"heading": np.tile([1.0, 0.0], (n, 1))}


def even_directions(name: str, vectors: Floats) -> Finding:
    """Directions that are drawn from a square or a cube favour its corners, and give -0.14."""
    return equivalent(f"{name}: E[cos 4θ]", np.cos(4 * angle_of(vectors)), 0, 0.06, "isotropy")


def random_limit(heading: Floats) -> Iterator[Finding]:
    """`RANDOM_HEADINGS` headings are dealt into groups, each a sample of a smaller swarm."""
    dimensions = heading.shape[-1]
    small, large = (polarization(heading.reshape(-1, n, dimensions)) for n in (5, 50))
    yield equivalent("random: N·E[φ²]", 5 * small**2, 1, 0.06, _SOURCE)
    limit = math.sqrt(math.pi / 4 if dimensions == 2 else 8 / (3 * math.pi))
    yield equivalent("random: √N·E[φ]", math.sqrt(50) * large, limit, 0.1, _SOURCE)


def mean_polarization(run: Simulation, looks: int, every: int) -> Floats:
    """For each replicate, the mean of several looks."""
    values = []
    for _ in range(looks):
        run.step(every)
        values.append(polarization(run.state()["heading"]))
    return np.mean(values, axis=0)
