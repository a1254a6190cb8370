"""One pass over a file, under one variant of the model."""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from locust_bench.arrays import State, in_float64, one_row
from locust_bench.engine import Setup
from locust_bench.errors import BlowUpError, InputError
from locust_bench.models import Model
from locust_bench.models.geometry import norm
from locust_bench.runs.setup import with_params
from locust_bench.trajectories import Track, Trajectory
from locust_bench.validation.model_checks import checks_for
from locust_bench.validation.trajectory.frame_pair import MOST_TRIES, FramePair
from locust_bench.validation.trajectory.judging import (
    Difference,
    Judgement,
    judge_limits,
    judge_whole,
)
from locust_bench.validation.trajectory.noise_tests import NoiseTests
from locust_bench.validation.trajectory.variants import Rule, Variant

LONGEST_GAP = 1000
"""Steps. Rounding has long since grown to fill any tolerance."""
_TRIES_WITH_NO_EDGES = 8
_AGENTS_WORTH_A_PAIR = 200


@dataclass(frozen=True)
class StatedSetup:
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
    """Another variant of the model, under which the file passes."""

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
    """What could not be checked, and in how many pairs."""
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
    tally: NoiseTests = field(default_factory=NoiseTests)


class FileChecker:
    def __init__(self, trajectory: Trajectory, stated: StatedSetup, setup: Setup) -> None:
        self.trajectory, self.stated, self.setup = trajectory, stated, setup
        self.checks = checks_for(stated.model).trajectory
        self.work = 0
        """About how many agent-steps have been judged."""

    def setup_under(self, variant: Variant) -> Setup:
        dtype = np.dtype(variant.dtype or self.setup.dtype)
        return with_params(dataclasses.replace(self.setup, dtype=dtype), variant.params)

    def pairs(self, variant: Variant, unchecked: Counter[str] | None = None) -> Iterator[FramePair]:
        every, seeded = variant.every or self.stated.every, self.stated.seed is not None
        unchecked = Counter() if unchecked is None else unchecked
        pairs = _pairs_of(self.trajectory, self.setup_under(variant), every, unchecked, seeded)
        return map(variant.restate, pairs)

    def verdict(
        self, variant: Variant, advance: Callable[[int], None] = lambda _: None, **options: Any
    ) -> Report:
        """The report, with each rule that the file could not have broken moved out of it."""
        report = self.report(variant, advance, **options)
        if report.status != "pass":
            return report
        tries = MOST_TRIES if report.agent_steps_at_edge else _TRIES_WITH_NO_EDGES
        for rule in self.rules_under(variant):
            without = self.trial(variant + rule.without, only=report.close_gaps, tries=tries)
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

    def under(self, variant: Variant, pair: FramePair) -> FramePair:
        """A pair of the plain variant, under another that does not change its steps."""
        setup = dataclasses.replace(self.setup_under(variant), replicates=pair.setup.replicates)
        return variant.restate(dataclasses.replace(pair, setup=setup, memory={}))

    def is_random(self, pair: FramePair) -> bool:
        return not pair.replayed and bool(self.checks.chance(pair))

    def rules_under(self, variant: Variant) -> list[Rule]:
        """Those that the parameters have not switched off."""
        p = self.setup_under(variant).params
        return [
            rule
            for rule in self.checks.rules(p)
            if rule.is_always_on
            or any(getattr(p, name) != value for name, value in rule.without.params.items())
        ]

    def trial(self, variant: Variant, **options: Any) -> Report:
        """A report that ends as soon as the draws look wrong. The model may refuse the variant."""
        try:
            return self.report(variant, hasty=True, **options)
        except InputError:
            return Report(self.setup, "undecided")
        except BlowUpError:  # which the file did not
            return Report(self.setup, "fail")

    def report(
        self,
        variant: Variant,
        advance: Callable[[int], None] = lambda _: None,
        *,
        whole_only: bool = False,
        hasty: bool = False,
        only: Container[tuple[int, int]] | None = None,
        tries: int = MOST_TRIES,
    ) -> Report:
        report = Report(self.setup_under(variant))
        for pair in self.pairs(variant, report.unchecked):
            if only is not None and pair.place not in only:
                continue
            if chance := "" if pair.replayed else self.checks.chance(pair):
                report.whole_steps = False
                if whole_only:
                    return dataclasses.replace(report, status="undecided")
                report.unchecked[f"{chance}, one by one"] += 1
            elif pair.steps > LONGEST_GAP:
                report.unchecked[f"frames over {LONGEST_GAP:,} steps apart"] += 1
                continue
            self._judge(report, dataclasses.replace(pair, tries=tries), bool(chance))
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

    def _judge(self, report: Report, pair: FramePair, random: bool) -> None:
        self.work += max(pair.setup.n, _AGENTS_WORTH_A_PAIR) * (1 if random else pair.steps)
        judgement = (
            judge_limits(pair, self.checks) if random else judge_whole(pair, self.checks.order)
        )
        if judgement.at_edge and pair.steps == 1:  # an agent that was excused must still keep these
            limits = judge_limits(pair, self.checks)
            judgement = limits if limits.difference else judgement
        self._add(report, pair, judgement)
        if judgement.telling and (pair.steps == 1 or not random):
            report.close_gaps.add(pair.place)
        if random and pair.steps == 1 and not judgement.difference:
            for each in self.checks.draws(pair):
                report.tally.add(each, *pair.place)

    def _add(self, report: Report, pair: FramePair, judgement: Judgement) -> None:
        if found := judgement.difference:
            agent = None if found.agent is None else self.trajectory.id_of(found.agent)
            report.status = "fail"
            report.difference = dataclasses.replace(
                found, agent=agent, replicate=pair.setup.replicates.start
            )
        elif judgement.telling:
            report.gaps_checked += 1
            report.agent_steps_at_edge += judgement.at_edge
            report.largest_error = max(report.largest_error, judgement.largest_error)
            report.rules |= dict.fromkeys(judgement.rules)
        else:
            reason = "frames with too few digits for the change between them, or too far apart"
            report.unchecked[reason] += 1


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


def _pairs_of(
    trajectory: Trajectory, setup: Setup, every: int, unchecked: Counter[str], seeded: bool = True
) -> Iterator[FramePair]:
    """Those that cannot be stepped are counted in `unchecked`, under the reason.

    A `seeded` program drew our random numbers.
    """
    model = setup.model
    for track in trajectory.tracks:
        steps = trajectory.steps(track, model.step_duration(setup.params), every)
        own = dataclasses.replace(setup, replicates=range(track.replicate, track.replicate + 1))
        pasts = {name: field.past_of for name, field in model.fields.items() if field.past_of}
        lacking = {name: now for name, now in pasts.items() if name not in track.fields}
        frames = itertools.pairwise(_frame(track, k, model) for k in range(len(steps)))
        memory: dict[str, Any] = {}
        for k, ((before, slack), (after, later_slack)) in enumerate(frames):
            if lacking and k and steps[k] - steps[k - 1] == 1:
                past, past_slack = _frame(track, k - 1, model)
                before, slack = (
                    before | _renamed(past, lacking),
                    slack | _renamed(past_slack, lacking),
                )
            elif lacking and steps[k]:
                fields = " and ".join(lacking)
                unchecked[f"frames that have neither {fields} nor a frame just before"] += 1
                continue
            length, replayed = steps[k + 1] - steps[k], seeded and len(before) == len(model.fields)
            memory = memory if length == 1 else {}
            yield FramePair(
                own, steps[k], length, before, after, (slack, later_slack), replayed, memory=memory
            )


def _renamed(state: State, old_names: Mapping[str, str]) -> State:
    return {new: state[old] for new, old in old_names.items() if old in state}


def _frame(track: Track, index: int, model: Model[Any]) -> tuple[State, State]:
    """A state with headings of unit length, and how far printing may have moved each value."""
    state = in_float64({name: values * 1.0 for name, values in track.frame(index).items()})
    slack = one_row(track.blur, index)
    for name in state:
        if model.fields[name].kind == "direction":
            length = norm(state[name])[:, None]
            if not length.all():
                raise InputError(f"a {name} in frame {index} is zero, so it has no direction")
            state[name] = state[name] / length
            if name in slack:
                slack[name] = np.broadcast_to(
                    norm(slack[name])[:, None] / length, state[name].shape
                )
    return state, slack
