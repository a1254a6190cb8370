"""How sure a difference in speed is. Times are logarithms here, so a difference is a ratio."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

Verdict: TypeAlias = Literal["slower", "faster", "same", "undecided"]

FALSE_ALARM_RATE = 0.01
"""For a whole comparison."""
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


def significant(evidence: Sequence[Evidence], rate: float = FALSE_ALARM_RATE) -> list[bool]:
    """Which differ from 0, with Holm's correction for their number."""
    p_values, found = [each.p_value for each in evidence], [False] * len(evidence)
    for passed, index in enumerate(np.argsort(p_values)):
        # The p-values are two-sided, and only one side raises an alarm.
        if p_values[index] > 2 * rate / (len(p_values) - passed):
            break
        found[index] = True
    return found


def verdict(evidence: Evidence, threshold: float, is_real: bool) -> Verdict:
    """To be the same is a claim too: that it is not slower by more than the threshold."""
    limit = math.log1p(threshold)
    if is_real and abs(evidence.value) > limit:
        return "slower" if evidence.value > 0 else "faster"
    return "same" if evidence.bounds()[1] <= limit + _LEAST_ERROR else "undecided"
