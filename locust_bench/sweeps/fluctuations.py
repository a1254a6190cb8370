"""An order parameter's susceptibility and Binder cumulant, by which a transition is located."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from locust_bench.arrays import Array
from locust_bench.intervals import Estimate
from locust_bench.registry import stored_model
from locust_bench.sweeps.table import SweepTable

STATISTICS = ("susceptibility", "binder_cumulant")


@dataclass(frozen=True)
class Fluctuations:
    """Of one cell. The ends of an interval are NaN if there are too few replicates for one."""

    place: tuple[Any, ...]
    n: int
    samples: int
    mean: Estimate
    susceptibility: Estimate
    binder_cumulant: Estimate


def order_parameters(table: SweepTable) -> list[str]:
    return [x for x in stored_model(table.about).order_parameters if x in table.measures]


def fluctuations(table: SweepTable, measure: str) -> Iterator[Fluctuations]:
    """From the second half of each run, in every cell that has at least two values there."""
    for place, runs in table.runs().items():
        settled = [
            np.array([row[measure] for row in run if 2 * row["step"] > run[-1]["step"]], float)
            for run in runs
        ]
        if (samples := sum(map(len, settled))) > 1:
            n = int(runs[0][0].get("n") or table.about["n"])
            yield Fluctuations(place, n, samples, *statistics(settled, n))


def statistics(runs: list[Array], n: int) -> tuple[Estimate, Estimate, Estimate]:
    """The mean, N (<φ²> − <φ>²) and 1 − <φ⁴> / (3 <φ²>²), with 95% intervals."""
    every = np.concatenate(runs)
    centres = every.mean(), np.mean(every**2)  # without which an ordered swarm's spread is lost
    deviations = [(run - centres[0], run**2 - centres[1]) for run in runs]
    sums = np.array([[len(a), a.sum(), a @ a, b.sum(), b @ b] for a, b in deviations])

    def estimate(statistic: Callable[..., Array], back: Callable[[Array], Array]) -> Estimate:
        """By leaving out whole runs, since the values within one are not independent."""
        count, *moments = np.vstack([sums.sum(axis=0), sums.sum(axis=0) - sums]).T
        with np.errstate(all="ignore"):
            whole, *parts = statistic(*(each / count for each in moments))
            error = math.sqrt(len(runs) - 1) * np.std(parts) if len(runs) > 2 else np.nan
            reach = special.stdtrit(max(len(runs) - 1, 1), 0.975) * error
            value, *ends = map(float, back(whole + np.array([0, -reach, reach])))
        return Estimate(value, min(ends), max(ends))

    # On a logarithmic scale a variance is nearer to normal, and its interval stays in range.
    return (
        estimate(lambda a, *_: a, lambda x: centres[0] + x),
        estimate(lambda a, aa, *_: np.log(np.maximum(aa - a * a, 0)), lambda x: n * np.exp(x)),
        estimate(
            lambda _a, _aa, b, bb: np.log(np.maximum(bb - b * b, 0) / (centres[1] + b) ** 2),
            lambda x: (2 - np.exp(x)) / 3,
        ),
    )
