from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from locust_bench.arrays import Floats
from locust_bench.models.geometry import norm
from locust_bench.validation import habits
from locust_bench.validation.findings import Finding, close_to
from locust_bench.validation.subject import Subject, convention

_SOURCE = "Couzin 2002"
_FREE = {"noise": 0, "turn_rate": 1800}


def angle_between(a: Floats, b: Floats) -> Floats:
    return 2 * np.arctan2(norm(a - b), norm(a + b))


def limits(subject: Subject) -> Iterator[Finding]:
    run, states = subject.simulate(n=40), []
    for _ in range(15):
        states.append(run.state())
        run.step()
    position, heading = (np.array([state[k] for state in states]) for k in ("position", "heading"))
    fastest = angle_between(heading[1:], heading[:-1]).max()
    yield close_to("fastest turn is the limit", fastest, np.radians(4), 8 * subject.eps, _SOURCE)
    error = norm(np.diff(position, axis=0) - 0.3 * heading[1:]).max()
    yield close_to("keeps its speed", error, 0, 16 * subject.eps, _SOURCE)


def _turn_for(subject: Subject, bearing: float, distance: float, **params: Any) -> float:
    """How far an agent turns, in degrees, for one other at that bearing who heads along z."""
    other = distance * np.array([np.cos(np.radians(bearing)), np.sin(np.radians(bearing)), 0])
    pair = {"position": [[0, 0, 0], other], "heading": [[1, 0, 0], [0, 0, 1]]}
    heading = subject.after(1, state=pair, params=_FREE | params)["heading"][0]
    return float(np.degrees(angle_between(heading, np.array([1.0, 0, 0]))))


def zones(subject: Subject) -> Iterator[Finding]:
    cases = [
        ("attracted at 134°", _turn_for(subject, 134, 5), 134),
        ("blind at 136°", _turn_for(subject, 136, 5), 0),
        ("blind to orientation too", _turn_for(subject, 136, 1.5), 0),
        ("repelled from blind cone", _turn_for(subject, 150, 0.5), 30),
        ("sees no one beyond 16", _turn_for(subject, 90, 16.01), 0),
    ]
    for name, measured, expected in cases:
        yield close_to(name, measured, expected, 1000 * subject.eps, _SOURCE)


@convention(habits.TIE)
def ties(subject: Subject) -> Iterator[Finding]:
    cases = [
        ("orients from radius 1 on", _turn_for(subject, 0, 1), 90),
        ("attracted from radius 2 on", _turn_for(subject, 0, 2), 0),
        ("head on: turns its limit", _turn_for(subject, 0, 0.5, turn_rate=40), 4),
    ]
    for name, measured, expected in cases:
        yield close_to(name, measured, expected, 1000 * subject.eps, _SOURCE)


def rotation(subject: Subject) -> Iterator[Finding]:
    start = subject.simulate(n=40).state()
    turn = Rotation.from_rotvec([0.3, -1.1, 0.7])
    plain = subject.after(1, state=start, params={"noise": 0})
    turned = subject.after(
        1, state={k: turn.apply(v) for k, v in start.items()}, params={"noise": 0}
    )
    error = np.max([norm(turn.apply(plain[name]) - turned[name]) for name in plain])
    yield close_to("commutes with rotation", error, 0, 100 * subject.eps, "isotropy")


EVIDENCE = [limits, zones, ties, rotation]
