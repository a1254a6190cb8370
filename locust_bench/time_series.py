"""A run's measures over time, and their means over replicates."""

import math
import operator
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError, quoted, unknown
from locust_bench.simulation import Simulation

Look: TypeAlias = dict[str, Array]
"""Each measure's value in every replicate."""
Condition: TypeAlias = Callable[[Look], Any]

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass
class Series:
    steps: list[int] = field(default_factory=list)
    looks: list[Look] = field(default_factory=list)

    @classmethod
    def from_arrays(cls, steps: Array, measures: dict[str, Array]) -> "Series":
        looks = [{name: values[k] for name, values in measures.items()} for k in range(len(steps))]
        return cls(steps.tolist(), looks)

    def arrays(self) -> dict[str, Array]:
        return {name: np.array([look[name] for look in self.looks]) for name in self.looks[0]}

    def look(self, simulation: Simulation) -> Look:
        """Measure now. A replicate that has stopped keeps its measures."""
        now = _look(simulation)
        if self.looks:
            _check_stability(simulation, self.looks[0], now)
        self.steps.append(simulation.current_step)
        self.looks.append(now)
        return now

    def summary(self) -> dict[str, Any]:
        """The fields of `run --json`. For a measure that is a word, the mean is the commonest."""
        names = self.looks[0]
        estimates = {name: [mean_and_interval(look[name]) for look in self.looks] for name in names}
        return {
            "steps": self.steps,
            "measures": {name: [mean for mean, _ in each] for name, each in estimates.items()},
            "intervals": {name: [half for _, half in each] for name, each in estimates.items()},
            "final": {name: values.tolist() for name, values in self.looks[-1].items()},
        }


def mean_and_interval(values: Array) -> tuple[float | str, float | None]:
    """With the half-width of Student's 95% interval, where there is one."""
    if values.dtype.kind == "U":
        return Counter(values.tolist()).most_common(1)[0][0], None
    if len(values) == 1:
        return float(values[0]), None
    from scipy import special  # which a single run should not wait for

    error = values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean()), float(special.stdtrit(len(values) - 1, 0.975) * error)


def stopping_steps(simulation: Simulation) -> list[int | None]:
    """The step at which each replicate stopped early, if it did."""
    ends = zip(np.ravel(simulation.stopped), np.ravel(simulation.steps_taken), strict=True)
    return [int(step) if stopped else None for stopped, step in ends]


def numeric_measures(simulation: Simulation) -> list[str]:
    return [name for name, values in _look(simulation).items() if values.dtype.kind == "f"]


def parse_condition(text: str, measures: Sequence[str]) -> Condition:
    match = re.fullmatch(
        r"\s*(\w+)\s*([<>]=?)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*", text
    )
    if not match:
        raise InputError(f"a condition looks like 'polarization>0.9', not {quoted(text)}")
    name, symbol, threshold = match.groups()
    if name not in measures:
        raise unknown("there is no numeric measure", name, measures)
    return lambda look: _COMPARISONS[symbol](look[name], float(threshold))


def _look(simulation: Simulation) -> Look:
    with np.errstate(all="ignore"):
        look = {name: np.atleast_1d(value) for name, value in simulation.measure().items()}
    for name, values in look.items():
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            raise simulation.setup.blow_up(simulation.current_step, f"its {name} is not finite")
    return look


def _check_stability(simulation: Simulation, start: Look, now: Look) -> None:
    setup = simulation.setup
    for row in range(len(setup.replicates)):
        before, after = ({name: x[row] for name, x in look.items()} for look in (start, now))
        if evidence := setup.model.instability(setup.params, before, after):
            raise setup.blow_up(simulation.current_step, evidence)
