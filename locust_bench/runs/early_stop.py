"""A model's stopping rule, applied to each replicate of a batch."""

import numpy as np

from locust_bench.arrays import Floats, Indices, Mask
from locust_bench.engine import Setup
from locust_bench.models.base import Measures, StoppingRule


class Watch:
    """Remembers the last window of the watched measures.

    A rule needs an unbroken streak, so the streaks so far say how many steps can be taken before
    any replicate could stop. Engines take that many in one call, and none overshoots.
    """

    def __init__(self, setup: Setup, rule: StoppingRule) -> None:
        self._model, self._rule = setup.model, rule
        self.recent = np.full(
            (len(setup.replicates), rule.window, len(setup.model.watched)), np.nan
        )
        self._streaks = np.zeros(len(setup.replicates), int)

    @property
    def settled(self) -> Mask:
        return self._streaks == self._rule.window

    def steps_before_any_can_stop(self, rows: Indices) -> int:
        return self._rule.window - int(self._streaks[rows].max())

    def record(self, rows: Indices, log: Floats) -> None:
        recent = np.concatenate([self.recent[rows], log], axis=1)[:, -self._rule.window :]
        unbroken = np.logical_and.accumulate(self._rule.conditions(recent)[:, ::-1], axis=1)
        self.recent[rows], self._streaks[rows] = recent, unbroken.sum(axis=1).max(axis=-1)

    def measures(self, row: int, now: Measures) -> Measures:
        """Before the first step, the window holds only the present."""
        seen = self.recent[row][~np.isnan(self.recent[row, :, 0])]
        means = {
            name: float(seen[:, k].mean() if len(seen) else now[name])
            for k, name in enumerate(self._model.watched)
        }
        return self._model.measure_window(means)
