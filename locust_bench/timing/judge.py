"""Whether a difference in speed counts. Times are logarithms here, so a difference is a ratio."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from locust_bench.errors import InputError, real_number
from locust_bench.timing import THRESHOLD_PERCENT

Verdict: TypeAlias = Literal["slower", "faster", "same", "undecided"]

THRESHOLD = THRESHOLD_PERCENT / 100
_LARGE_LOSS, _LARGE_LOSS_IN_ONE_PROCESS = 0.3, 0.6
"""The thresholds for threads, whose speed depends on whether the machine can spare the cores."""
_TRIM = 0.15
_LEAST_ERROR = 1e-9


class Evidence(NamedTuple):
    value: float
    error: float
    """Its standard error."""
    freedom: float = math.inf

    @property
    def p_value(self) -> float:
        """The chance of a value as far from 0, either way, if the truth were 0."""
        return float(2 * special.stdtr(self.freedom, -abs(self.value) / self._positive_error))

    def bounds(self, confidence: float = 0.975) -> tuple[float, float]:
        """Each holds with that confidence."""
        reach = float(special.stdtrit(self.freedom, confidence)) * self.error
        return self.value - reach, self.value + reach

    def minus(self, other: "Evidence") -> "Evidence":
        """Of independent estimates, with Welch's degrees of freedom."""
        variances = [each._positive_error**2 for each in (self, other)]
        doubt = sum(x**2 / each.freedom for x, each in zip(variances, (self, other), strict=True))
        freedom = sum(variances) ** 2 / doubt if doubt else math.inf
        return Evidence(self.value - other.value, math.sqrt(sum(variances)), freedom)

    @property
    def _positive_error(self) -> float:
        return max(self.error, _LEAST_ERROR)


def centre(values: Sequence[float]) -> Evidence:
    """The trimmed mean of two or more independent values, so that one odd value decides nothing.

    The error is Yuen's (1974).
    """
    ordered, cut = np.sort(values), int(_TRIM * len(values))
    kept = ordered[cut : len(ordered) - cut]
    squares = np.clip(ordered, kept[0], kept[-1]).var() * len(ordered)
    freedom = len(kept) - 1
    return Evidence(float(kept.mean()), math.sqrt(squares / len(kept) / freedom), freedom)


class Difference(NamedTuple):
    """New less old, with what it must exceed to count."""

    evidence: Evidence
    threshold: float
    excuse: float = 0
    """The most of it that other programs may have caused."""

    def on_threads(
        self, slowed_before: float, slowed_after: float, one_process: bool = False
    ) -> "Difference":
        """Only a large loss counts, and the others' slowing is excused twice over.

        That is because threads that spin at a barrier also waste the turns that they do get.
        """
        large = _LARGE_LOSS_IN_ONE_PROCESS if one_process else _LARGE_LOSS
        excuse = 2 * math.log(slowed_after / slowed_before)
        return Difference(self.evidence, max(self.threshold, large), excuse)


class Policy(NamedTuple):
    """How sure a gate must be before it calls something a change."""

    alarm_rate: float
    """For all benchmarks together. The threshold must be passed too, so false alarms are rarer."""
    sureness: float | None = None
    """That a slowdown is over the threshold, where its estimate being so is not enough."""

    def verdicts(self, differences: Sequence[Difference]) -> list[Verdict]:
        """Each threshold has its own family, so tests for a large loss do not blunt the others."""
        real = set()
        for threshold in {each.threshold for each in differences}:
            family = [k for k, each in enumerate(differences) if each.threshold == threshold]
            p_values = [differences[k].evidence.p_value for k in family]
            for passed, index in enumerate(np.argsort(p_values)):
                # Holm's correction. The p-values are two-sided, and only one side raises an alarm.
                if p_values[index] > 2 * self.alarm_rate / (len(family) - passed):
                    break
                real.add(family[index])
        return [self._verdict(each, k in real) for k, each in enumerate(differences)]

    def margin(self, difference: Difference, among: int) -> float:
        """Over 1 if it is large and certain enough, as one of that many that are judged apart."""
        evidence, threshold, excuse = difference
        limit = math.log1p(threshold) + max(0, excuse * np.sign(evidence.value))
        low, high = evidence.bounds(1 - self.alarm_rate / 2 / among)
        return abs(evidence.value) / max(limit, (high - low) / 2)

    def _verdict(self, difference: Difference, is_real: bool) -> Verdict:
        evidence, limit = difference.evidence, math.log1p(difference.threshold)
        if self.sureness and evidence.value >= 0:
            is_real &= evidence.bounds(self.sureness)[0] > limit

        def verdict(of: Evidence) -> Verdict:
            if is_real and abs(of.value) > limit:
                return "slower" if of.value > 0 else "faster"
            # To be the same is a claim too: that it is not slower by more than the threshold.
            return "same" if of.bounds()[1] <= limit + _LEAST_ERROR else "undecided"

        # The load on the machine may explain anything from none of the excuse to all of it.
        excused = evidence._replace(value=evidence.value - difference.excuse)
        one, other = verdict(evidence), verdict(excused)
        if {one, other} == {"same", "faster"}:
            return "same"
        return one if one == other else "undecided"


STORED = Policy(alarm_rate=0.05)
SIDE_BY_SIDE = Policy(alarm_rate=0.01, sureness=0.99)
"""It is the stricter because it is asked again after every pair of processes."""


def share_of(percent: float) -> float:
    if not 0 <= real_number("--threshold", percent) < math.inf:
        raise InputError(f"--threshold must be a percentage of at least 0, not {percent:g}")
    return percent / 100
