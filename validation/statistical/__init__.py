"""Ensembles, against published figures, exact expectations and the reference's own ensembles.

Each gets two one-sided tests (Schuirmann, 1987), so a pass is evidence of agreement, not a lack of
data. A mean passes when its whole 90% interval lies within the margin. A backend that is off by the
margin or more therefore passes at most one time in 20, however few samples there are.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from locust_bench.arrays import Floats, State
from locust_bench.models import geometry
from locust_bench.simulation import Simulation
from locust_bench.validation.findings import Finding, skipped, status_of
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.target import ValidationTarget, is_reference
from locust_bench.validation.trajectory.draws import angle_of

Ensemble: TypeAlias = Callable[[ValidationTarget, int], Floats]
"""Independent samples of some measure, given a target and a seed."""

FALSE_PASS_RATE = 0.05


def equivalent(
    name: str,
    samples: ArrayLike,
    expected: float,
    margin: float,
    source: str,
    expected_error: float = 0,
) -> Finding:
    """`expected_error` is the standard error of `expected`, if that was measured too."""
    values = np.ravel(samples)
    mean, error = float(values.mean()), float(np.hypot(standard_error(values), expected_error))
    half_width = float(special.stdtrit(values.size - 1, 1 - FALSE_PASS_RATE)) * error
    passed = abs(mean - expected) + half_width <= margin
    false_alarms = min(1, float(2 * special.ndtr((half_width - margin) / error))) if error else 0
    detail = f"90% interval ±{half_width:.2g} from {values.size:,} samples"
    return Finding(
        name, status_of(passed), source, mean, expected, margin, "=", detail, false_alarms
    )


def like_the_reference(
    name: str, target: ValidationTarget, ensemble: Ensemble, margin: float
) -> Finding:
    """The two ensembles have different seeds, so they share no luck."""
    if is_reference(target.backend, target.dtype):
        return skipped(name, "this is the reference")
    theirs = _reference_samples(ensemble, target.reference)
    ours = ensemble(target, target.seed)
    return equivalent(name, ours, float(theirs.mean()), margin, "reference", standard_error(theirs))


def standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / np.sqrt(values.size))


@functools.lru_cache(maxsize=16)
def _reference_samples(ensemble: Ensemble, reference: ValidationTarget) -> Floats:
    return ensemble(reference, reference.seed ^ 1 << 40)


RANDOM_HEADINGS = 40_000
_FOR_FEWER_STARTS, _SMALL_SWARMS = (2000, 1000, 500, 250), (50, 20, 10, 5, 1)
_SOURCE = "random walk"


def many_agents(target: ValidationTarget) -> tuple[int, int]:
    """`RANDOM_HEADINGS` as agents and replicates: one swarm, if the backend can afford that."""
    capacity = capacity_of(target)
    if capacity.agents(RANDOM_HEADINGS) == RANDOM_HEADINGS:
        return RANDOM_HEADINGS, 1
    sizes = (*_FOR_FEWER_STARTS * target.backend.is_a_program, *_SMALL_SWARMS)
    n = next(x for x in sizes if capacity.agents(x) == x)
    return n, RANDOM_HEADINGS // n


def aligned(n: int) -> State:
    return {"heading": np.tile([1.0, 0.0], (n, 1))}


def even_directions(name: str, vectors: Floats) -> Finding:
    """Directions that are drawn from a square or a cube favour its corners, and give -0.14."""
    return equivalent(f"{name}: E[cos 4θ]", np.cos(4 * angle_of(vectors)), 0, 0.06, "isotropy")


def random_limit(heading: Floats) -> Iterator[Finding]:
    """`RANDOM_HEADINGS` headings are dealt into groups, each a sample of a smaller swarm."""
    dimensions = heading.shape[-1]
    small, large = (geometry.polarization(heading.reshape(-1, n, dimensions)) for n in (5, 50))
    yield equivalent("random: N·E[φ²]", 5 * small**2, 1, 0.06, _SOURCE)
    limit = math.sqrt(math.pi / 4 if dimensions == 2 else 8 / (3 * math.pi))
    yield equivalent("random: √N·E[φ]", math.sqrt(50) * large, limit, 0.1, _SOURCE)


def mean_polarization(run: Simulation, looks: int, every: int) -> Floats:
    """For each replicate, the mean of several looks."""
    values = []
    for _ in range(looks):
        run.step(every)
        values.append(geometry.polarization(run.state()["heading"]))
    return np.mean(values, axis=0)
