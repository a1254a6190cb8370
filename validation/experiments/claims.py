"""A published claim beside our result, and the one rule that gives every verdict.

A claim is a range. It is reproduced if our 95% interval lies inside, and differs if it lies
outside. An interval that straddles an end decides nothing, unless the paper's own number of runs
was made: then the claim has failed to show.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, SupportsFloat, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

T = TypeVar("T")
Verdict: TypeAlias = Literal["reproduced", "differs", "not run at this scale"]
REPRODUCED: Verdict = "reproduced"
DIFFERS: Verdict = "differs"
NOT_RUN: Verdict = "not run at this scale"
VERDICTS = (REPRODUCED, DIFFERS, NOT_RUN)
USUAL_MARGIN = 0.1


class Interval(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Claim:
    source: str
    statement: str
    published: str
    ours: Interval
    """From one run, the interval is the value itself."""
    low: float = -math.inf
    high: float = math.inf
    why: str = ""
    """What we know, should it differ."""
    needs: str = ""
    """The scale that it needs, if this run is below it."""
    readings: Mapping[str, Interval] = field(default_factory=dict)
    """Where the paper can be read in several ways, our result under each. The first is `ours`."""

    def holds(self, result: Interval) -> bool:
        return self.low <= result.low and result.high <= self.high

    def fails(self, result: Interval) -> bool:
        return not (result.high >= self.low and result.low <= self.high)

    @property
    def supports(self) -> list[str]:
        return [name for name, result in self.readings.items() if self.holds(result)]

    def verdict(self, full: bool) -> tuple[Verdict, str]:
        """With its reason."""
        if self.needs:
            return NOT_RUN, f"It needs {self.needs}."
        if self.holds(self.ours):
            return REPRODUCED, ""
        names = " and ".join(f'"{name}"' for name in self.supports)
        elsewhere = f"It holds under {names}." if names else ""
        known = f"{elsewhere} {self.why}".strip()
        if self.fails(self.ours):
            return DIFFERS, known or "We do not know why."
        if not full:
            return NOT_RUN, f"Too few runs to tell. {elsewhere}".strip()
        return DIFFERS, f"The interval straddles the limit. {known}".strip()

    @property
    def accepted(self) -> str:
        if self.low == self.high:
            return f"{self.low:.4g}"
        if math.isinf(self.low) or math.isinf(self.high):
            return f"≤ {self.high:.4g}" if math.isinf(self.low) else f"≥ {self.low:.4g}"
        return f"{self.low:.4g} to {self.high:.4g}"

    @property
    def measured(self) -> str:
        return ": ".join([*list(self.readings)[:1], shown(self.ours)])

    @property
    def under_other_readings(self) -> list[str]:
        def word(result: Interval) -> str:
            return "holds" if self.holds(result) else "fails" if self.fails(result) else "unclear"

        return [f"{name}: {shown(x)}, {word(x)}" for name, x in list(self.readings.items())[1:]]

    def only_at(self, scale: str, reached: bool) -> "Claim":
        return self if reached else dataclasses.replace(self, needs=scale)


def under_each(
    readings: Mapping[str, T], claims: Callable[[T], Iterable[Claim]]
) -> Iterator[Claim]:
    """The same claims, made of each reading's results. The first reading gives the verdict."""
    for alike in zip(*map(claims, readings.values()), strict=True):
        results = {name: claim.ours for name, claim in zip(readings, alike, strict=True)}
        yield dataclasses.replace(alike[0], readings=results)


def shown(result: Interval, digits: int = 4) -> str:
    value, low, high = (f"{each + 0.0:.{digits}g}" for each in result)
    return value if low == high else f"{value} ({low} to {high})"


def near(
    source: str, statement: str, published: float, ours: Interval, margin: float = 0, why: str = ""
) -> Claim:
    """Within the paper's own spread if it gives one, and otherwise a tenth of its figure."""
    reach = margin or USUAL_MARGIN * abs(published)
    return Claim(
        source, statement, f"{published:g}", ours, published - reach, published + reach, why
    )


def exactly(value: SupportsFloat) -> Interval:
    return Interval(float(value), float(value), float(value))


def mean(samples: ArrayLike) -> Interval:
    """With Student's 95% interval."""
    values = np.ravel(samples).astype(np.float64)
    if len(values) == 1:
        return exactly(values[0])
    return _around(values.mean(), stats.sem(values), len(values) - 1)


def difference(first: ArrayLike, second: ArrayLike) -> Interval:
    """Of the means, paired by replicate: the same replicate has the same random numbers."""
    return mean(np.subtract(first, second))


def spearman(first: ArrayLike, second: ArrayLike) -> Interval:
    """With Fieller, Hartley and Pearson's interval."""
    rho, count = float(stats.spearmanr(first, second).statistic), np.size(first)
    centre = np.arctanh(np.clip(rho, -1 + 1e-12, 1 - 1e-12))
    reach = 1.96 * math.sqrt(1.06 / (count - 3))
    return Interval(rho, math.tanh(centre - reach), math.tanh(centre + reach))


def _around(value: float, error: float, freedom: int) -> Interval:
    reach = float(stats.t.ppf(0.975, freedom) * error)
    return Interval(float(value), float(value) - reach, float(value) + reach)
