"""The randomness inside one long call of a backend with its own generator.

Such a call cannot be taken apart, since its draws may depend on its length, or on nothing that we
can set. So many replicates start from one state, and their spread at the end is compared with the
reference's. Fresh noise adds up as a random walk does. Noise that is drawn once a call, or that
repeats, adds up faster. That shows best where each source of chance acts alone and gently, so every
model has such scenes, as its `long_calls`.
"""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu

from locust_bench.arrays import Floats, State
from locust_bench.errors import BlowUpError
from locust_bench.validation.analytic.reproducibility import long_call_lengths
from locust_bench.validation.findings import Finding, skipped, status_of
from locust_bench.validation.lockstep.capacity import capacity_of, cut_down
from locust_bench.validation.lockstep.cases import Case, frames_of, short_snapshots
from locust_bench.validation.lockstep.frame import Frame, size, stepped
from locust_bench.validation.lockstep.scenes import FEW
from locust_bench.validation.model_checks import checks_for
from locust_bench.validation.own_generator import SOURCE
from locust_bench.validation.target import ValidationTarget, is_random, with_short_seed

_REPLICATES, _FOR_GROSS_FAULTS = 96, 32
_FALSE_ALARMS = 2e-5
"""For one scene."""
_SPREAD_MARGIN, _DRIFT_MARGIN = 0.1, 0.25
"""Smaller differences pass, however sure: a share of the spread, and of a standard deviation."""
_ROUNDINGS = 100


class _Test(NamedTuple):
    chance: float
    miss: float
    margin: float
    complaint: str


def random_calls(target: ValidationTarget) -> Iterator[Finding]:
    if not target.backend.own_generator:
        return
    model, seed, steps = target.model, target.seed, long_call_lengths(target)[0]
    usual = Case("as in a run", lambda: short_snapshots(model, seed)[:1])
    for case in [usual, *checks_for(model).long_calls]:
        for frame in frames_of(model, case, target.dtype, seed):
            if is_random(frame.setup):
                few = cut_down(frame, capacity_of(target).agents(FEW))
                batch = _replicated(few, _FOR_GROSS_FAULTS if case is usual else _REPLICATES)
                yield _compared(f"long call, {case.name}", target, batch, steps)


def _replicated(frame: Frame, count: int) -> Frame:
    setup = dataclasses.replace(with_short_seed(frame.setup), replicates=range(count), threads=1)
    return frame.but(setup, {name: x[[0] * count] for name, x in frame.state.items()})


def _compared(name: str, target: ValidationTarget, frame: Frame, steps: int) -> Finding:
    other = dataclasses.replace(frame.setup, seed=frame.setup.seed ^ 1 << 40)
    try:
        expected = stepped(target.reference.backend, other, frame.step, frame.state, steps)
    except BlowUpError as failure:
        return skipped(name, f"on the reference, {failure}")
    found = stepped(target.backend, frame.setup, frame.step, frame.state, steps)
    if not (tests := list(_tests(frame, found, expected, steps))):
        return skipped(name, f"{target.dtype} has too few digits to show its noise")
    failed = [x for x in tests if x.chance < _FALSE_ALARMS / len(tests) and x.miss > x.margin]
    detail = ""
    if failed:
        worst = max(failed, key=lambda x: x.miss / max(x.margin, 1e-100))
        detail = f"after one call of {steps:,} steps from one state, {worst.complaint}"
    finding = Finding(name, status_of(not failed), SOURCE, len(failed), 0, 0, detail=detail)
    return dataclasses.replace(finding, false_alarm_rate=_FALSE_ALARMS)


def _tests(frame: Frame, found: State, expected: State, steps: int) -> Iterator[_Test]:
    """Each is of one number for a replicate or a pair of them, so its samples are independent."""
    ends = found, expected
    spreads = [frame.change_to(_rows(x, 0), _rows(x, 1)) for x in ends]
    changes = [frame.change_to(x) for x in ends]
    for name, field in frame.setup.model.fields.items():
        squares = [(size(x[name]) ** 2).mean(axis=1) for x in spreads]
        ours, theirs = (float(np.sqrt(x.mean())) for x in squares)
        rounding = np.finfo(frame.setup.dtype).eps * size(1.0 * expected[name]).mean()
        if max(ours, theirs) <= _ROUNDINGS * steps**0.5 * rounding * field.is_real:
            continue
        ratio = ours / max(theirs, 1e-100)
        usual_cause = (
            "Random numbers that are drawn once a call, or that repeat, are the usual cause"
            if ours
            else "Its replicates seem to share their random numbers"
        )
        complaint = f"its runs spread {ratio:.3g} times as far in {name} as the reference's"
        yield _Test(
            _chance(*squares), abs(ratio**2 - 1), _SPREAD_MARGIN, f"{complaint}. {usual_cause}"
        )
        means = [np.atleast_3d(x[name]).mean(axis=1).T for x in changes]
        for axis, a, b in zip(field.axes or " ", *means, strict=True):
            what = f"{name} {axis}".strip()
            complaint = (
                f"the mean {what} changed by {a.mean():.3g}, and not by about {b.mean():.3g}"
            )
            margin = _DRIFT_MARGIN * max(b.std(), theirs / FEW)
            yield _Test(_chance(a, b), abs(a.mean() - b.mean()), margin, complaint)


def _rows(batch: State, first: int) -> State:
    return {name: 1.0 * values[first::2] for name, values in batch.items()}


def _chance(a: Floats, b: Floats) -> float:
    """Of samples so far apart, whatever distribution they share."""
    return float(mannwhitneyu(a, b).pvalue) if np.ptp([a, b]) else 1.0
