"""The polarization of independent uniform headings, and of a model in its steady state."""

import math
from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.models.geometry import polarization
from locust_bench.simulation import Simulation
from locust_bench.validation.findings import Finding
from locust_bench.validation.statistical.equivalence import equivalent

RANDOM_HEADINGS = 40_000
_SOURCE = "random walk"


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
