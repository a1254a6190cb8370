"""Two one-sided tests (Schuirmann, 1987): a pass is evidence of agreement, not a lack of data.

A mean passes when its whole 90% interval lies within the margin. A backend that is off by the
margin or more therefore passes at most one time in 20, however few samples there are.
"""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from locust_bench.arrays import Floats
from locust_bench.validation.findings import Finding, skipped, status_of
from locust_bench.validation.subject import Subject, is_reference

Ensemble: TypeAlias = Callable[[Subject, int], Floats]
"""Independent samples of some measure, given a subject and a seed."""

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


def like_the_reference(name: str, subject: Subject, ensemble: Ensemble, margin: float) -> Finding:
    """The two ensembles have different seeds, so they share no luck."""
    if is_reference(subject.backend, subject.dtype):
        return skipped(name, "this is the reference")
    theirs = _reference_samples(ensemble, subject.reference)
    ours = ensemble(subject, subject.seed)
    return equivalent(name, ours, float(theirs.mean()), margin, "reference", standard_error(theirs))


def standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / np.sqrt(values.size))


@functools.lru_cache(maxsize=16)
def _reference_samples(ensemble: Ensemble, reference: Subject) -> Floats:
    return ensemble(reference, reference.seed ^ 1 << 40)
