"""The evidence for a backend whose random numbers are not ours.

Its steps with randomness off are held in lockstep. Its random steps are held to what `check` asks
of any other program.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from locust_bench.arrays import State
from locust_bench.engine import Setup
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.trajectories import Track, Trajectory
from locust_bench.validation.findings import Finding, first_failure, skipped, status_of
from locust_bench.validation.lockstep.cases import Run, short_snapshots
from locust_bench.validation.lockstep.comparison import compare
from locust_bench.validation.lockstep.drawn import drawn
from locust_bench.validation.lockstep.frame import Frame, loaded, stepped
from locust_bench.validation.subject import Subject, inspected_read, is_random
from locust_bench.validation.trajectory.gap import Reading
from locust_bench.validation.trajectory.hearing import Claim, Hearing
from locust_bench.validation.trajectory.judging import Difference, judge_limits
from locust_bench.validation.trajectory.tally import FALSE_ALARMS

_SOURCE = "own generator"
_STEPS, _SMALL_SWARM, _MOST_REPLICATES = 50, 60, 4
_TRAVEL_FACTOR, _STANDARD_ERRORS, _FEWEST_FOR_A_MEAN = 2, 6, 8


def random_steps(subject: Subject) -> Iterator[Finding]:
    if not subject.backend.own_generator:
        return
    yield from (_run_from(frame, subject) for frame in _random_frames(subject))
    snapshots = [x for x in drawn(subject.model, subject.seed).snapshots if is_random(x.setup)]
    if findings := [_keeps_the_limits(x.frame(subject.dtype), subject) for x in snapshots]:
        yield first_failure(findings)


def undeclared(subject: Subject) -> list[Finding]:
    """For a backend that has failed: a finding that says so, if its own generator explains that."""
    backend, frames = subject.backend, _random_frames(subject)
    if (
        backend.own_generator
        or not any(compare(backend, frame).wrong for frame in frames)
        or any(compare(backend, frame.without_chance()).wrong for frame in frames)
        or any(_run_from(frame, subject).status == "fail" for frame in frames)
    ):
        return []
    advice = (
        "it seems to draw random numbers of its own, so its steps cannot match the reference's. "
        "Use those in draws, or give its class own_generator = True."
    )
    return [Finding("uses our random numbers", "fail", "reference", detail=advice)]


def _random_frames(subject: Subject) -> list[Frame]:
    usual = Run(n=min(subject.model.default_n, _SMALL_SWARM)).snapshots(subject.model, subject.seed)
    snapshots = [*usual, *short_snapshots(subject.model, subject.seed)]
    return [x.frame(subject.dtype) for x in snapshots if is_random(x.setup)]


def _run_from(frame: Frame, subject: Subject) -> Finding:
    setup, states = frame.setup, [frame.state]
    engine = loaded(subject.backend, setup, frame.state)
    for step in range(frame.step, frame.step + _STEPS):
        engine.advance(step, 1, np.arange(len(setup.replicates)))
        states.append(inspected_read(engine, setup))
    return keeps_to_chance(f"random steps of {setup.n:,}", setup, frame.step, states)


def _keeps_the_limits(frame: Frame, subject: Subject) -> Finding:
    """Only what holds whatever the draws, since there are so many of these."""
    states = [frame.state, stepped(subject.backend, frame.setup, frame.step, frame.state)]
    hearing = _hearing(frame.setup, frame.step, states)
    differences = (judge_limits(gap, hearing.rules).difference for gap in hearing.gaps(Reading()))
    return _finding("random, drawn parameters", next(filter(None, differences), None), frame.label)


def keeps_to_chance(name: str, setup: Setup, first_step: int, states: Sequence[State]) -> Finding:
    """Of batches at consecutive steps."""
    report = _hearing(setup, first_step, states).report(Reading())
    if report.status == "undecided":
        return skipped(name, f"{setup.dtype} has too few digits to show its moves")
    return dataclasses.replace(_finding(name, report.difference), false_alarm_rate=FALSE_ALARMS)


def _hearing(setup: Setup, first_step: int, states: Sequence[State]) -> Hearing:
    steps = first_step + np.arange(len(states))
    tracks = [
        Track(replicate, steps, {k: np.array([x[k][row] for x in states]) for k in states[0]})
        for row, replicate in enumerate(setup.replicates[:_MOST_REPLICATES])
    ]
    return Hearing(Trajectory(Path(), tracks, {}), Claim(setup.model), setup)


def _finding(name: str, found: Difference | None, label: str = "") -> Finding:
    if not found:
        return Finding(name, "pass", _SOURCE, 0, 0, 0)
    agent = "" if found.agent is None else f", agent {found.agent}"
    detail = found.cause or f"step {found.step}{agent} breaks {found.rule}"
    return Finding(
        name,
        "fail",
        _SOURCE,
        found.agents_differing,
        0,
        0,
        detail=detail + f" ({label})" * bool(label),
    )


def went_as_far(name: str, setup: Setup, start: State, expected: State, found: State) -> Finding:
    """Two runs with different draws share no bits, but their agents travel about as far."""
    period = setup.model.period(setup.params)
    usual, seen = (
        norm(minimum_image(1.0 * x["position"] - start["position"], period)).ravel()
        for x in (expected, found)
    )
    low, high = sorted([usual.mean(), seen.mean()])
    error = np.sqrt((usual.var() + seen.var()) / len(usual))
    alike = high <= _TRAVEL_FACTOR * low + _STANDARD_ERRORS * error
    finding = Finding(name, status_of(alike), _SOURCE, float(seen.mean()), float(usual.mean()))
    if len(usual) < _FEWEST_FOR_A_MEAN and np.isfinite(seen).all():
        return skipped(name, "too few agents to compare two random runs")
    detail = f"agents went {seen.mean():.3g} in one call, and {usual.mean():.3g} in single steps"
    return dataclasses.replace(finding, detail=detail)
