"""A whole file against a claim of what made it: what it shows, and what it cannot."""

import dataclasses
from collections.abc import Callable
from typing import Any

from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.runs.setup import plan
from locust_bench.trajectories import Trajectory
from locust_bench.trajectories.columns import own_names
from locust_bench.validation.trajectory.diagnosis import explain, traits
from locust_bench.validation.trajectory.file_check import (
    LONGEST_GAP,
    FileChecker,
    Fit,
    Report,
    StatedSetup,
)
from locust_bench.validation.trajectory.judging import judge_whole
from locust_bench.validation.trajectory.variants import Variant

__all__ = ["LONGEST_GAP", "Claim", "Fit", "Report", "StatedSetup", "check_trajectory"]
Claim = StatedSetup
"""Its name in earlier releases."""


def check_trajectory(
    trajectory: Trajectory,
    claim: StatedSetup,
    advance: Callable[[int], None] = lambda _: None,
    explained: bool = True,
) -> Report:
    """`advance` is told of each pair of frames. A failure that is `explained` has its fits."""
    _check_contents(trajectory, claim.model)
    setup = plan(
        claim.model,
        preset=claim.preset,
        params=claim.params,
        n=trajectory.n,
        dtype=claim.dtype,
        seed=claim.seed or 0,
    )
    checker = FileChecker(trajectory, claim, setup)
    report = checker.verdict(Variant(), advance)
    if report.status != "fail" and not report.whole_steps and _lacks_chance(checker):
        report.status, report.lacks_chance = "fail", True
    if report.status == "fail" and explained:
        if closest := explain(checker, report):
            report.hints += traits(checker, report, closest)
        report.lacks_chance |= not report.whole_steps and any(x.whole_steps for x in report.fits)
    return report


def _lacks_chance(checker: FileChecker) -> bool:
    """Whether the file matches a run with no randomness, and has the digits to show any."""
    quiet = Variant(checker.checks.quiet(checker.setup.params))
    if checker.report(quiet, whole_only=True).status != "pass":
        return False
    pair = next(checker.pairs(Variant()))
    frame = pair.frame()
    after = {name: (frame.state[name] + frame.expected[name])[0] for name in pair.after}
    misread = dataclasses.replace(pair, setup=checker.setup_under(quiet), after=after)
    difference = judge_whole(misread).difference
    return difference is not None and 2 * difference.agents_differing > pair.setup.n


def _check_contents(trajectory: Trajectory, model: Model[Any]) -> None:
    for name, kind in model.fields.items():
        if kind.is_real and not kind.past_of and name not in trajectory.tracks[0].fields:
            other_forms = (
                ", or a velocity" + " or an angle" * (len(kind.axes) == 2)
                if kind.kind == "direction" and name == "heading"
                else ""
            )
            raise InputError(
                f"{quoted(trajectory.path)} has no {name}. It needs "
                f"{', '.join(own_names(name, kind))}{other_forms}."
            )
    if all(len(track.clock) < 2 for track in trajectory.tracks):
        raise InputError(f"{quoted(trajectory.path)} has one frame, and a check needs two or more")
