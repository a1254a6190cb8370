"""The evidence for a backend whose random numbers are not ours.

Its steps with randomness off are held in lockstep. Its random steps are held to what `check` asks
of any other program.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from locust_bench.arrays import State
from locust_bench.engine import Setup
from locust_bench.models.geometry import norm
from locust_bench.trajectories import Track, Trajectory
from locust_bench.validation import habits
from locust_bench.validation.calls import beyond_rounding, every_state
from locust_bench.validation.findings import Finding, by_habit, first_failure, skipped, status_of
from locust_bench.validation.lockstep import Affordable
from locust_bench.validation.lockstep.capacity import capacity_of, tiled
from locust_bench.validation.lockstep.cases import Run, Snapshot, short_snapshots
from locust_bench.validation.lockstep.comparison import compare
from locust_bench.validation.lockstep.frame import Frame, stepped, stepped_ahead
from locust_bench.validation.lockstep.random_parameters import random_parameters
from locust_bench.validation.target import ValidationTarget, is_random, with_short_seed
from locust_bench.validation.trajectory.file_check import FileChecker, StatedSetup
from locust_bench.validation.trajectory.judging import Difference, judge_limits
from locust_bench.validation.trajectory.noise_tests import FALSE_ALARMS
from locust_bench.validation.trajectory.variants import Variant

SOURCE = "own generator"
_DRAWN = "random, drawn parameters"
_STEPS, _LONG_RUN, _SMALL_SWARM, _MOST_REPLICATES = 50, 263, 60, 4
_STEPS_FOR_A_SEED, _MOST_COPIES = 8, 16
_TRAVEL_FACTOR, _STANDARD_ERRORS, _FEWEST_FOR_A_MEAN = 2, 6, 8
_STRAIGHT, _FURTHEST_FACTOR = 0.7, 20


def random_steps(target: ValidationTarget) -> Iterator[Finding]:
    if not target.backend.own_generator:
        return
    usual = _usual_scenes(target)
    frames = usual.frames
    for frame in frames:
        yield _run_from(frame, target, _LONG_RUN if frame is frames[0] else _STEPS)
    others = _affordable(_DRAWN, target, random_parameters(target.model, target.seed).snapshots)
    ahead = zip(others.frames, stepped_ahead(target.backend, others.frames), strict=True)
    if findings := [_keeps_the_limits(frame, after, target) for frame, after in ahead]:
        yield first_failure(findings)
    for name, kept, left_out in (usual, others):
        if left_out:
            yield skipped(f"part of {name}" if kept else name, left_out)
    if frames:
        yield _follows_its_seed(frames[0], target)


def undeclared(target: ValidationTarget) -> list[Finding]:
    """For a backend that has failed only with randomness on: what is wrong with its draws."""
    backend = target.backend
    with contextlib.suppress(Exception):  # it has failed already, and this would only say why
        frames = [] if backend.own_generator else _usual_scenes(target).frames
        if not any(compare(backend, frame, strictly=False).wrong for frame in frames) or any(
            compare(backend, frame.without_chance(), strictly=False).wrong for frame in frames
        ):
            return []
        if (finding := first_failure([_run_from(x, target) for x in frames])).status == "fail":
            return [finding]
        advice = (
            "it seems to draw random numbers of its own, or to use ours otherwise than its model's "
            "page says, so its steps cannot match the reference's. Use those in draws, or give "
            "its class own_generator = True."
        )
        return [Finding("uses our random numbers", "fail", "reference", detail=advice)]
    return []


def _usual_scenes(target: ValidationTarget) -> Affordable:
    usual = Run(n=min(target.model.default_n, _SMALL_SWARM)).snapshots(target.model, target.seed)
    short = short_snapshots(target.model, target.seed)
    return _affordable("random steps", target, [*usual, *short])


def _affordable(name: str, target: ValidationTarget, snapshots: Sequence[Snapshot]) -> Affordable:
    """Those that leave something to chance."""
    capacity = capacity_of(target)
    frames = [capacity.fitted(x.frame(target.dtype)) for x in snapshots if is_random(x.setup)]
    kept = [x.but(with_short_seed(x.setup)) for x in frames if not capacity.too_wide(x)]
    reason = max(map(capacity.too_wide, frames), default="")
    left_out = f"{len(frames) - len(kept)} of its {len(frames)} states, since {reason}"
    return Affordable(name, kept, left_out * bool(reason))


def _run_from(frame: Frame, target: ValidationTarget, steps: int = _STEPS) -> Finding:
    if target.backend.is_a_program:  # the same number of draws, in fewer starts
        wide = tiled(frame, capacity_of(target).agents(_MOST_COPIES * frame.setup.n))
        if not capacity_of(target).too_wide(wide):
            frame, steps = wide, math.ceil(steps * frame.setup.n / wide.setup.n)
    states = every_state(target.backend, frame, steps)
    return keeps_to_chance(f"random steps of {frame.setup.n:,}", frame.setup, frame.step, states)


def _keeps_the_limits(frame: Frame, after: State | None, target: ValidationTarget) -> Finding:
    """Only what holds whatever the draws, since there are so many of these."""
    states = [frame.state, after or stepped(target.backend, frame.setup, frame.step, frame.state)]

    def under(setup: Setup) -> Finding:
        checker = checker_of(setup, frame.step, states)
        found = (judge_limits(pair, checker.checks).difference for pair in checker.pairs(Variant()))
        return _finding(_DRAWN, next(filter(None, found), None), frame.label)

    if (finding := under(frame.setup)).status == "fail" and frame.setup.dtype == np.float64:
        return _retried_as_float32(finding, frame.setup, under)
    return finding


def _follows_its_seed(frame: Frame, target: ValidationTarget) -> Finding:
    def after(seed: int) -> State:
        setup = dataclasses.replace(frame.setup, seed=seed)
        return stepped(target.backend, setup, frame.step, frame.state, _STEPS_FOR_A_SEED)

    first, again, other = map(after, [frame.setup.seed, frame.setup.seed, frame.setup.seed ^ 1])
    apart, across = (np.median(beyond_rounding(frame.setup, first, x)) for x in (again, other))
    if apart > max(1, across / 100):
        habit, detail = habits.UNSEEDED, "two runs with one seed differ"
    elif not across:
        habit, detail = habits.ONE_SEED, "runs with two seeds are the same"
    else:
        return Finding("follows its seed", "pass", SOURCE, 0, 0, 0)
    source = "{seed}" if target.backend.is_a_program else "setup.seed or draws.seed"
    detail += f"; seed its generator from {source}"
    return by_habit(Finding("follows its seed", "fail", SOURCE, 1, 0, 0, detail=detail), habit)


def keeps_to_chance(name: str, setup: Setup, first_step: int, states: Sequence[State]) -> Finding:
    """Of batches at consecutive steps."""
    checker = checker_of(setup, first_step, states)
    report = checker.report(Variant())
    if report.status == "undecided":
        return skipped(name, f"{setup.dtype} has too few digits to show its moves")
    finding = dataclasses.replace(_finding(name, report.difference), false_alarm_rate=FALSE_ALARMS)
    if not report.difference:
        return finding
    if setup.dtype == np.float64 and report.difference.chance is None:
        return _retried_as_float32(
            finding, setup, lambda loose: keeps_to_chance(name, loose, first_step, states)
        )
    return dataclasses.replace(finding, exhibit=(checker, report))


def _retried_as_float32(
    failure: Finding, setup: Setup, check: Callable[[Setup], Finding]
) -> Finding:
    """A habit if float32's tolerances allow it. Otherwise they show the fault without the habit."""
    loose = check(dataclasses.replace(setup, dtype=np.dtype(np.float32)))
    return by_habit(failure, habits.DIGITS) if loose.status == "pass" else loose


def checker_of(
    setup: Setup, first_step: int, states: Sequence[State], replayed: bool = False
) -> FileChecker:
    """A backend's states as `check` would take a file of them."""
    steps = first_step + np.arange(len(states))
    tracks = [
        Track(replicate, steps, {k: np.array([x[k][row] for x in states]) for k in states[0]})
        for row, replicate in enumerate(setup.replicates[:_MOST_REPLICATES])
    ]
    stated = StatedSetup(setup.model, seed=setup.seed if replayed else None)
    return FileChecker(Trajectory(Path(), tracks, {}), stated, setup)


def _finding(name: str, found: Difference | None, label: str = "") -> Finding:
    if not found:
        return Finding(name, "pass", SOURCE, 0, 0, 0)
    agent = "" if found.agent is None else f", agent {found.agent}"
    detail = found.cause or f"step {found.step}{agent} breaks {found.rule}"
    return Finding(
        name,
        "fail",
        SOURCE,
        found.agents_differing,
        0,
        0,
        detail=detail + f" ({label})" * bool(label),
    )


def went_as_far(name: str, frame: Frame, path: float, expected: State, found: State) -> Finding:
    """Two runs from a frame with different draws share no bits, but travel about as far.

    `path` is how far the frame's agents would go in a straight line. A flock that has turned back,
    or gone round the box, may end anywhere within that, but for just where it began.
    """
    usual, seen = (norm(frame.change_to(x)["position"]).ravel() for x in (expected, found))
    if len(usual) < _FEWEST_FOR_A_MEAN and np.isfinite(seen).all():
        return skipped(name, "too few agents to compare two random runs")
    low, high = sorted([usual.mean(), seen.mean()])
    error = np.sqrt((usual.var() + seen.var()) / len(usual))
    alike = high <= _TRAVEL_FACTOR * low + _STANDARD_ERRORS * error
    period = frame.setup.model.period(frame.setup.params)
    if usual.mean() < _STRAIGHT * path or (4 * path > period[period > 0]).any():
        alike |= usual.mean() / _FURTHEST_FACTOR < seen.mean() <= _TRAVEL_FACTOR * path
    detail = f"agents went {seen.mean():.3g} in one call, and {usual.mean():.3g} in single steps"
    means = float(seen.mean()), float(usual.mean())
    return Finding(name, status_of(alike), SOURCE, *means, detail=detail)
