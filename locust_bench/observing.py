"""A run's measures over time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from locust_bench.simulation import Simulation


@dataclass
class Series:
    steps: list[int] = field(default_factory=list)
    measures: dict[str, list[Any]] = field(default_factory=dict)

    def add(self, step: int, measures: dict[str, Any]) -> None:
        self.steps.append(step)
        for name, value in measures.items():
            self.measures.setdefault(name, []).append(value)


def observe(
    simulation: Simulation, steps: int, every: int, report: Callable[[int], None] = lambda _: None
) -> Series:
    """Measure now, every so many steps, and at the end. `report` hears of the steps taken."""
    setup, series, end = simulation.setup, Series(), simulation.current_step + steps
    start = _finite_measures(simulation)
    series.add(simulation.current_step, start)
    while simulation.current_step < end:
        stride = min(every, end - simulation.current_step)
        simulation.step(stride)
        now = _finite_measures(simulation)
        if evidence := setup.model.instability(setup.params, start, now):
            raise setup.blow_up(simulation.current_step, evidence)
        series.add(simulation.current_step, now)
        report(stride)
    return series


def _finite_measures(simulation: Simulation) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        measures = simulation.measure()
    for name, value in measures.items():
        if np.asarray(value).dtype.kind == "f" and not np.isfinite(value).all():
            raise simulation.setup.blow_up(simulation.current_step, f"its {name} is not finite")
    return measures
