"""Why a file failed: other readings under which it would pass, and rules that it lacks."""

import contextlib
import functools
import operator
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from locust_bench.errors import BlowUpError, InputError
from locust_bench.validation.trajectory import estimates
from locust_bench.validation.trajectory.gap import Gap, Reading
from locust_bench.validation.trajectory.hearing import Fit, Hearing, Report
from locust_bench.validation.trajectory.judging import Difference

_Choice: TypeAlias = tuple[int, ...]
"""Some readings, by their places in the list."""

_MOST_AT_ONCE = 3
_MOST_WORK = 200_000
"""Agent-steps, after which no more combinations are tried."""
_CONVENTIONS = {
    "angles run clockwise from north, as on a compass": [[0, 1], [1, 0]],
    "angles run anticlockwise from north": [[0, 1], [-1, 0]],
    "angles run clockwise, as when y points down": [[1, 0], [0, -1]],
}


def explain(hearing: Hearing, report: Report) -> None:
    """Fills in the fits and hints of a report that has failed."""
    search = _Search(hearing, report)
    report.fits = search.fits()
    if report.fits:
        return
    for rule in hearing.rules_under(Reading()):
        if search.passes(rule.without):
            report.hints.append(
                f"It seems that {rule.without.description}: the file fits the model without "
                f"{rule.name}."
            )
    report.hints += estimates.hints(hearing, report)


class _Search:
    """Every reading and every pair is tried. A third is added only to pairs that did some good."""

    def __init__(self, hearing: Hearing, failure: Report) -> None:
        self._hearing, found = hearing, failure.difference
        # After steps that matched exactly, a fit that rests on chance would only mislead.
        self._whole_only = failure.whole_steps and failure.gaps_checked > 0
        self._fault = found if found and found.chance is None else None
        self._readings = list(self._all_readings())

    def fits(self) -> list[Fit]:
        """The simplest that there are. Those that are checked whole make looser ones idle."""
        promising: list[_Choice] = [()]
        bases: list[_Choice] = [()]
        for count in range(_MOST_AT_ONCE):
            self._hearing.work, found, choices = 0, list[Fit](), list(self._extended(bases))
            for choice in choices:
                left = self._left_wrong(reading := self._sum(choice))
                found += self._fit(reading) if self._little(left) else []
                promising += [choice] * self._improved(left)
                if count and self._hearing.work > _MOST_WORK:
                    break
            if found:
                return _distinct([fit for fit in found if fit.whole_steps] or found)
            bases = [choice for choice in choices if not count or choice in promising]
        return self._with_another_noise(list(dict.fromkeys([*promising, *self._extended([()])])))

    def _with_another_noise(self, choices: Sequence[_Choice]) -> list[Fit]:
        if self._whole_only or not hasattr(self._hearing.setup.params, "noise"):
            return []
        self._hearing.work = 0
        for base in map(self._sum, choices):
            if "noise" not in base.params and self._hearing.work < _MOST_WORK:
                for noise in estimates.noises(self._hearing, base):
                    if found := self._fit(base + noise):
                        return found
        return []

    def passes(self, reading: Reading) -> bool:
        return (
            self._little(self._left_wrong(reading))
            and self._hearing.trial(reading, whole_only=self._whole_only).status == "pass"
        )

    def _all_readings(self) -> Iterator[Reading]:
        hearing, p = self._hearing, self._hearing.setup.params
        heading = hearing.setup.model.fields.get("heading")
        if heading and heading.shape == (2,):
            for description, matrix in _CONVENTIONS.items():
                yield Reading({}, description, functools.partial(_turned, matrix), "angles")
        if hearing.setup.dtype != "float32":
            yield Reading(dtype="float32")
        known = [Reading({"noise": 0})] * hasattr(p, "noise") + list(hearing.rules.readings(p))
        for reading in [*known, *estimates.sides(hearing), *estimates.everies(hearing)]:
            if not reading.params or any(getattr(p, k) != v for k, v in reading.params.items()):
                yield reading

    def _extended(self, choices: Sequence[_Choice]) -> Iterator[_Choice]:
        more = (sorted([*x, k]) for x in choices for k in range(len(self._readings)) if k not in x)
        for choice in dict.fromkeys(map(tuple, more)):
            several = [self._readings[k] for k in choice]
            topics = [name for each in several for name in (each.topic, *each.params) if name]
            if len(set(topics)) == len(topics):
                yield choice

    def _sum(self, choice: _Choice) -> Reading:
        return functools.reduce(operator.add, (self._readings[k] for k in choice), Reading())

    def _fit(self, reading: Reading) -> list[Fit]:
        """One, if the file passes under the reading just as it would if that had been claimed."""
        with contextlib.suppress(InputError, BlowUpError):
            report = self._hearing.verdict(reading, hasty=True, whole_only=self._whole_only)
            untested = reading.params.get("noise") and not any(report.tally.rules().values())
            if report.status == "pass" and not (untested and not report.whole_steps):
                p = self._hearing.setup.params
                changes = {k: v for k, v in reading.params.items() if getattr(p, k) != v}
                dtype, whole = report.setup.dtype.name, report.whole_steps
                return [Fit(changes, dtype, reading.description, whole, reading.every)]
        return []

    def _left_wrong(self, reading: Reading) -> Difference | None:
        """A quick look at the gap that failed, which rules most readings out."""
        if not (fault := self._fault) or reading.every:
            return None
        only = {(fault.replicate, fault.step)}
        return self._hearing.trial(reading, only=only, nudges=1).difference

    def _little(self, left: Difference | None) -> bool:
        """Whether a longer look might find that only rounding is left."""
        few = max(2, self._hearing.setup.n / 10)
        return not left or (left.agents_differing <= few and self._improved(left))

    def _improved(self, left: Difference | None) -> bool:
        if not left or not (fault := self._fault):
            return True
        order = [*self._hearing.rules.ORDER, ""]
        now, before = (
            (order.index(x.field) if x.field in order else 0, -x.agents_differing)
            for x in (left, fault)
        )
        return now > before


def _distinct(fits: Sequence[Fit]) -> list[Fit]:
    """Several estimates of one thing may fit. The first stands for them."""
    first: dict[object, Fit] = {}
    for fit in fits:
        estimated = estimates.ESTIMATED in fit.description
        first.setdefault(tuple(fit.params) if estimated else repr(fit), fit)
    return list(first.values())


def _turned(matrix: list[list[int]], gap: Gap) -> Gap:
    before, after = ({"heading": x["heading"] @ np.array(matrix)} for x in (gap.before, gap.after))
    return gap.but(before, after)
