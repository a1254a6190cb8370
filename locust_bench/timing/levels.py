"""The speed of one benchmark in measurements made at different times, on equal terms.

How much a benchmark slows with each calibration task is learnt from the samples within each
measurement. All are then brought to the same readings, and each process counts once.
"""

import math
from collections.abc import Sequence

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.timing.judge import Evidence, centre
from locust_bench.timing.records import Samples

# Before any samples: time follows the clock rate, and crowding costs about half what it costs the
# loop. Our kernels lie between a tenth and three quarters.
_USUAL_SLOPES, _SLOPE_DOUBTS = np.array([1.0, 0.45]), np.array([0.2, 0.3])
_DOUBT_OF_EXTRAPOLATION = 0.25
"""Of the slopes, where one measurement met conditions that the other did not."""
_FEWEST_PROCESSES = 3
_FEWEST_PAST_CHANGES = 6
_SD_PER_MAD, _SD_PER_LOWER_QUARTILE = 1.4826, 3.138
_OUTLYING = 1.5


class Levels:
    """Measurements of one benchmark, oldest first."""

    def __init__(self, measurements: Sequence[Samples], known: int | None = None) -> None:
        """The first `known`, or all, show how much it wanders from one measurement to the next."""
        times = [np.log(each.seconds) for each in measurements]
        readings = {
            index: np.array([reading.logarithms() for reading in each.calibrations])
            for index, each in enumerate(measurements)
            if len(each.calibrations) == len(each.seconds)
        }
        self._conditions = np.zeros((len(times), len(_USUAL_SLOPES)))
        self._covariance = np.diag(_SLOPE_DOUBTS**2)
        self._overlap = np.zeros(len(_USUAL_SLOPES))
        if readings:
            usual = np.concatenate(list(readings.values())).mean(0)
            within = np.concatenate([each - each.mean(0) for each in readings.values()])
            changes = np.concatenate([times[index] - times[index].mean() for index in readings])
            slopes, self._covariance = _slopes(within, changes)
            self._overlap = within.std(0)
            for index, each in readings.items():
                times[index] = times[index] - (each - usual) @ slopes
                self._conditions[index] = each.mean(0) - usual
        self.each = [_level(x, each.processes) for x, each in zip(times, measurements, strict=True)]
        self._wander = _wander([level.value for level in self.each[:known]])

    def change(self, before: slice, after: slice) -> Evidence:
        found = self._pooled(after).minus(self._pooled(before))
        apart = self._conditions[after].mean(0) - self._conditions[before].mean(0)
        beyond = _DOUBT_OF_EXTRAPOLATION * np.maximum(abs(apart) - self._overlap, 0)
        doubt = math.sqrt(apart @ self._covariance @ apart + beyond @ beyond)
        return found.minus(Evidence(0, doubt)) if doubt else found

    def _pooled(self, span: slice) -> Evidence:
        values, errors, freedoms = np.array(self.each[span]).T
        error = math.sqrt((np.maximum(errors, self._wander) ** 2).sum()) / len(values)
        return Evidence(float(values.mean()), error, float(freedoms.sum()))


def _level(times: Floats, processes: int) -> Evidence:
    if processes >= _FEWEST_PROCESSES:
        return centre([float(np.median(each)) for each in np.array_split(times, processes)])
    if len(times) == 1:
        return Evidence(float(times[0]), 0)
    # One process is one observation, however many samples it took: as uncertain as one of them.
    value, error, freedom = centre(times.tolist())
    return Evidence(value, error * math.sqrt(len(times)), freedom)


def _slopes(readings: Floats, times: Floats) -> tuple[Floats, Floats]:
    """And their covariance: least squares from the usual slopes, with Huber's weights."""
    unexplained = times - readings @ _USUAL_SLOPES
    correction = np.zeros(len(_USUAL_SLOPES))
    for _ in range(4):
        residuals = unexplained - readings @ correction
        misses = abs(residuals - np.median(residuals))
        scale = _SD_PER_MAD * np.median(misses) + 1e-3
        weighted = readings.T * (_OUTLYING * scale / np.maximum(misses, _OUTLYING * scale))
        covariance = np.linalg.inv(weighted @ readings / scale**2 + np.diag(_SLOPE_DOUBTS**-2))
        correction = covariance @ weighted @ unexplained / scale**2
    return _USUAL_SLOPES + correction, covariance


def _wander(levels: Sequence[float]) -> float:
    """From the smaller changes between neighbours, since the larger may be real."""
    if len(changes := abs(np.diff(levels))) < _FEWEST_PAST_CHANGES:
        return 0
    return float(_SD_PER_LOWER_QUARTILE * np.quantile(changes, 0.25) / math.sqrt(2))
