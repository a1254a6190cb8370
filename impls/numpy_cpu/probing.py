"""Two ways in which validation looks into the reference. Neither touches an ordinary run.

They are set from outside, so that the models' files need not hand them on.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from locust_bench.arrays import Floats, Mask
from locust_bench.models import geometry


@dataclass(frozen=True)
class Probe:
    focus: Mask
    """Of shape (replicates, n). The others are still seen, but their own results mean nothing."""
    error: float = 0
    """The unit in which `inexact` results are moved. Its sign reverses every move."""
    pattern: int = 0


_probe: ContextVar[Probe | None] = ContextVar("probe", default=None)


@contextmanager
def probed(probe: Probe) -> Iterator[None]:
    token = _probe.set(probe)
    try:
        yield
    finally:
        _probe.reset(token)


def focus() -> Mask | None:
    return probe.focus if (probe := _probe.get()) else None


def probe_error() -> float:
    return probe.error if (probe := _probe.get()) else 0


def out_of_focus(replicates: slice, agents: slice) -> bool:
    return (chosen := focus()) is not None and not chosen[replicates, agents].any()


def inexact(values: Floats, units: Floats | float) -> Floats:
    """Marks a result that a right program may get wrong by that many units of eps.

    A probe moves it so, to learn how much that matters. Equal values move alike.
    """
    if not (probe := _probe.get()) or not probe.error:
        return values
    scrambled = 1e11 * math.log(2 + probe.pattern) * (1 + abs(values)) % 1
    return values + probe.error * units * (2 * scrambled - 1)


def unit(vector: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """Its length is only as good as `rsqrt`, which matters where unit vectors nearly cancel."""
    exact = geometry.unit(vector, otherwise)
    return exact if focus() is None else inexact(exact, 2 * exact)


def inexact_direction(vector: Floats) -> Floats:
    """A component that is lost beside the others, or underflows, may have either sign, or none."""
    if focus() is None:
        return vector
    return inexact(vector, 2 * geometry.norm(vector)[..., None] * (vector != 0))
