"""One pass over a file, under one reading of the model."""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from locust_bench.engine import Setup
from locust_bench.errors import BlowUpError, InputError
from locust_bench.models import Model
from locust_bench.runs.setup import with_params
from locust_bench.trajectories import Trajectory
from locust_bench.validation.trajectory.gap import MOST_NUDGES, Gap, Reading, Rule, Rules
from locust_bench.validation.trajectory.judging import (
    Difference,
    Judgement,
    judge_limits,
    judge_whole,
)
from locust_bench.validation.trajectory.pairing import gaps_of
from locust_bench.validation.trajectory.tally import Tally

LONGEST_GAP = 1000
"""Steps. Rounding has long since grown to fill any tolerance."""
_NUDGES_WITH_NO_EDGES = 8
_AGENTS_WORTH_A_GAP = 200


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
    every: int | None = None
    conventions: tuple[str, ...] = ()
    """The parts of the description that do not change the science."""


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
    hints: list[str] = field(default_factory=list)
    """What else is known of a failure's cause."""
    unshown: Rule | None = None
    """The model's defining interaction, if the file could not have broken it."""
    close_gaps: set[tuple[int, int]] = field(default_factory=set)
    """The replicate and last step of those that were checked whole, or are single steps."""
    tally: Tally = field(default_factory=Tally)


def rules_of(model: Model[Any]) -> Rules:
    return model.own_file(__package__)


class Hearing:
    def __init__(self, trajectory: Trajectory, claim: Claim, setup: Setup) -> None:
        self.trajectory, self.claim, self.setup = trajectory, claim, setup
        self.rules = rules_of(claim.model)
        self.work = 0
        """About how many agent-steps have been judged."""

    def setup_under(self, reading: Reading) -> Setup:
        dtype = np.dtype(reading.dtype or self.setup.dtype)
        return with_params(dataclasses.replace(self.setup, dtype=dtype), reading.params)

    def gaps(self, reading: Reading, unchecked: Counter[str] | None = None) -> Iterator[Gap]:
        every, seeded = reading.every or self.claim.every, self.claim.seed is not None
        unchecked = Counter() if unchecked is None else unchecked
        gaps = gaps_of(self.trajectory, self.setup_under(reading), every, unchecked, seeded)
        return map(reading.restate, gaps)

    def verdict(
        self, reading: Reading, advance: Callable[[int], None] = lambda _: None, **options: Any
    ) -> Report:
        """The report, with each rule that the file could not have broken moved out of it."""
        report = self.report(reading, advance, **options)
        if report.status != "pass":
            return report
        nudges = MOST_NUDGES if report.agent_steps_at_edge else _NUDGES_WITH_NO_EDGES
        for rule in self.rules_under(reading):
            without = self.trial(reading + rule.without, only=report.close_gaps, nudges=nudges)
            own = [text for text in report.rules if text.partition(",")[0] == rule.name]
            if without.status == "fail":
                report.rules |= dict.fromkeys(own or [rule.name])
                continue
            report.rules = {text: None for text in report.rules if text not in own}
            report.unchecked[f"{rule.name}: the file would pass without it"] = report.gaps_checked
            if rule.needs:
                report.status, report.unshown = "undecided", rule
                break
        return report

    def under(self, reading: Reading, gap: Gap) -> Gap:
        """A gap of the plain reading, under another that does not change its steps."""
        setup = dataclasses.replace(self.setup_under(reading), replicates=gap.setup.replicates)
        return reading.restate(dataclasses.replace(gap, setup=setup, memory={}))

    def is_random(self, gap: Gap) -> bool:
        return not gap.replayed and bool(self.rules.chance(gap))

    def rules_under(self, reading: Reading) -> list[Rule]:
        """Those that the parameters have not switched off."""
        p = self.setup_under(reading).params
        return [
            rule
            for rule in self.rules.rules(p)
            if rule.is_always_on
            or any(getattr(p, name) != value for name, value in rule.without.params.items())
        ]

    def trial(self, reading: Reading, **options: Any) -> Report:
        """A report that ends as soon as the draws look wrong. The model may refuse the reading."""
        try:
            return self.report(reading, hasty=True, **options)
        except InputError:
            return Report(self.setup, "undecided")
        except BlowUpError:  # which the file did not
            return Report(self.setup, "fail")

    def report(
        self,
        reading: Reading,
        advance: Callable[[int], None] = lambda _: None,
        *,
        whole_only: bool = False,
        hasty: bool = False,
        only: Container[tuple[int, int]] | None = None,
        nudges: int = MOST_NUDGES,
    ) -> Report:
        report = Report(self.setup_under(reading))
        for gap in self.gaps(reading, report.unchecked):
            if only is not None and _place(gap) not in only:
                continue
            if chance := "" if gap.replayed else self.rules.chance(gap):
                report.whole_steps = False
                if whole_only:
                    return dataclasses.replace(report, status="undecided")
                report.unchecked[f"{chance}, one by one"] += 1
            elif gap.steps > LONGEST_GAP:
                report.unchecked[f"frames over {LONGEST_GAP:,} steps apart"] += 1
                continue
            self._judge(report, dataclasses.replace(gap, nudges=nudges), bool(chance))
            if hasty and chance and report.gaps_checked.bit_count() == 1:
                _test_draws(report)
            if report.difference:
                return report
            advance(1)
        report.status = "pass" if report.gaps_checked else "undecided"
        _test_draws(report)
        for rule, enough in report.tally.rules().items():
            if enough:
                report.rules[rule] = None
            else:
                report.unchecked[f"{rule}: too few can be seen"] = report.gaps_checked
        if report.status == "pass" and not (report.whole_steps or report.rules):
            report.status = "undecided"
            report.unchecked["frames with too few agents and steps to test their chance"] += 1
        return report

    def _judge(self, report: Report, gap: Gap, random: bool) -> None:
        self.work += max(gap.setup.n, _AGENTS_WORTH_A_GAP) * (1 if random else gap.steps)
        judgement = judge_limits(gap, self.rules) if random else judge_whole(gap, self.rules.ORDER)
        if judgement.at_edge and gap.steps == 1:  # an agent that was excused must still keep these
            limits = judge_limits(gap, self.rules)
            judgement = limits if limits.difference else judgement
        self._add(report, gap, judgement)
        if judgement.telling and (gap.steps == 1 or not random):
            report.close_gaps.add(_place(gap))
        if random and gap.steps == 1 and not judgement.difference:
            for each in self.rules.draws(gap):
                report.tally.add(each, *_place(gap))

    def _add(self, report: Report, gap: Gap, judgement: Judgement) -> None:
        if found := judgement.difference:
            agent = None if found.agent is None else self.trajectory.id_of(found.agent)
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


def _place(gap: Gap) -> tuple[int, int]:
    return gap.setup.replicates.start, gap.step + gap.steps


def _test_draws(report: Report) -> None:
    if not report.difference and (odd := report.tally.worst()):
        replicate, step = max(report.close_gaps, default=(0, 0))
        report.status = "fail"
        report.difference = Difference(
            step,
            None,
            odd.field,
            odd.found,
            odd.expected,
            rule=odd.rule,
            replicate=replicate,
            cause=odd.complaint,
            chance=math.exp(odd.log_chance),
        )
