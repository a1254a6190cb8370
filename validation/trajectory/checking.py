"""A whole file against a claim of what made it, and other readings if that fails."""

import dataclasses
import importlib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from locust_bench.engine import Setup
from locust_bench.errors import BlowUpError, InputError, quoted
from locust_bench.models import Model
from locust_bench.runs.setup import plan, with_params
from locust_bench.trajectories import Trajectory
from locust_bench.trajectories.columns import own_names
from locust_bench.validation.trajectory.gap import Gap, Reading, Rules
from locust_bench.validation.trajectory.judging import (
    Difference,
    Judgement,
    judge_limits,
    judge_whole,
)
from locust_bench.validation.trajectory.pairing import gaps_of

LONGEST_GAP = 1000
"""Steps. Rounding has long since grown to fill any tolerance."""


@dataclass(frozen=True)
class Claim:
    """What is said to have made the file."""

    model: Model[Any]
    preset: str | None = None
    params: Mapping[str, object] = field(default_factory=dict)
    dtype: str = "float64"
    seed: int | None = None
    """Given only if the program drew our random numbers, which can then be drawn again."""
    every: int = 1


@dataclass(frozen=True)
class Fit:
    """Another reading of the model, under which the file passes."""

    params: Mapping[str, object]
    dtype: str
    description: str
    whole_steps: bool


@dataclass
class Report:
    setup: Setup
    status: Literal["pass", "fail", "undecided"] = "pass"
    gaps_checked: int = 0
    agent_steps_at_edge: int = 0
    largest_error: float = 0
    whole_steps: bool = True
    """Otherwise only the `rules` were checked."""
    rules: dict[str, None] = field(default_factory=dict)
    unchecked: Counter[str] = field(default_factory=Counter)
    """What could not be checked, and in how many gaps."""
    difference: Difference | None = None
    lacks_chance: bool = False
    """Whether it failed by matching a run with no randomness, where there should be some."""
    fits: list[Fit] = field(default_factory=list)


def check_trajectory(
    trajectory: Trajectory, claim: Claim, advance: Callable[[int], None] = lambda _: None
) -> Report:
    """`advance` hears of each gap between frames."""
    _check_contents(trajectory, claim.model)
    setup = plan(
        claim.model,
        preset=claim.preset,
        params=claim.params,
        n=trajectory.n,
        dtype=claim.dtype,
        seed=claim.seed or 0,
    )
    rules = importlib.import_module(f"{__package__}.{claim.model.name}")
    checker = _Checker(trajectory, claim, rules)
    report = checker.report(setup, Reading(), advance)
    if report.status == "fail":
        # After steps that matched exactly, a fit that rests on chance would only mislead.
        report.fits = checker.fits(setup, whole_only=report.whole_steps and report.gaps_checked > 0)
    elif report.status == "pass" and not report.whole_steps:
        report.fits = [
            x for x in checker.fits(setup, whole_only=True) if checker.chance_would_show(setup, x)
        ]
        if report.fits:
            report.status, report.lacks_chance = "fail", True
    return report


def _check_contents(trajectory: Trajectory, model: Model[Any]) -> None:
    for name, kind in model.fields.items():
        if kind.axes and not kind.past_of and name not in trajectory.tracks[0].fields:
            other_forms = (
                ", or a velocity" + " or an angle" * (len(kind.axes) == 2)
                if kind.kind == "direction"
                else ""
            )
            raise InputError(
                f"{quoted(trajectory.path)} has no {name}. It needs "
                f"{', '.join(own_names(name, kind))}{other_forms}."
            )
    if all(len(track.clock) < 2 for track in trajectory.tracks):
        raise InputError(f"{quoted(trajectory.path)} has one frame, and a check needs two or more")


@dataclass(frozen=True)
class _Checker:
    trajectory: Trajectory
    claim: Claim
    rules: Rules

    def report(
        self,
        setup: Setup,
        reading: Reading,
        advance: Callable[[int], None] = lambda _: None,
        whole_only: bool = False,
    ) -> Report:
        report = Report(setup)
        gaps = gaps_of(self.trajectory, setup, self.claim.every, report.unchecked)
        for gap in map(reading.restate, gaps):
            replayed = self.claim.seed is not None and len(gap.before) == len(setup.model.fields)
            if chance := "" if replayed else self.rules.chance(gap):
                report.whole_steps = False
                if whole_only:
                    return dataclasses.replace(report, status="undecided")
                report.unchecked[chance] += 1
            elif gap.steps > LONGEST_GAP:
                report.unchecked[f"frames over {LONGEST_GAP:,} steps apart"] += 1
                continue
            judgement = judge_limits(gap, self.rules) if chance else judge_whole(gap)
            self._add(report, gap, judgement)
            if report.difference:
                return report
            advance(1)
        report.status = "pass" if report.gaps_checked else "undecided"
        return report

    def fits(self, setup: Setup, whole_only: bool) -> list[Fit]:
        """Only those that are checked whole, if there are any: a looser fit then adds nothing."""
        own, found = setup.dtype.name, list[Fit]()
        readings = [(Reading(), "float32")] * (own != "float32")
        for reading, dtype in readings + [(x, own) for x in self.rules.readings(setup.params)]:
            changes = {k: v for k, v in reading.params.items() if getattr(setup.params, k) != v}
            if reading.params and (not changes or changes in [fit.params for fit in found]):
                continue
            try:
                other = with_params(dataclasses.replace(setup, dtype=np.dtype(dtype)), changes)
                report = self.report(other, reading, whole_only=whole_only)
            except (InputError, BlowUpError):
                continue
            if report.status == "pass":
                found.append(Fit(changes, dtype, reading.description, report.whole_steps))
        return [fit for fit in found if fit.whole_steps] or found

    def chance_would_show(self, setup: Setup, quiet: Fit) -> bool:
        """Whether the claimed randomness is large enough for the file's digits to reveal."""
        gap = next(gaps_of(self.trajectory, setup, self.claim.every, Counter()))
        frame = gap.frame()
        after = {name: (frame.state[name] + frame.expected[name])[0] for name in gap.after}
        without_chance = with_params(gap.setup, quiet.params)
        misread = dataclasses.replace(gap, setup=without_chance, after=after)
        difference = judge_whole(misread).difference
        return difference is not None and 2 * difference.agents_differing > setup.n

    def _add(self, report: Report, gap: Gap, judgement: Judgement) -> None:
        if found := judgement.difference:
            agent = None if found.agent is None else found.agent + self.trajectory.first_id
            report.status = "fail"
            report.difference = dataclasses.replace(
                found, agent=agent, replicate=gap.setup.replicates.start
            )
        elif judgement.telling:
            report.gaps_checked += 1
            report.agent_steps_at_edge += judgement.at_edge
            report.largest_error = max(report.largest_error, judgement.largest_error)
            report.rules |= dict.fromkeys(judgement.rules)
        else:
            reason = "frames with too few digits for the change between them, or too far apart"
            report.unchecked[reason] += 1
