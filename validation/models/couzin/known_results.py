"""What couzin must reproduce: exact results, and then averages over many runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from locust_bench.arrays import Floats
from locust_bench.models.geometry import norm
from locust_bench.validation import habits
from locust_bench.validation.analytic import polarization_limits
from locust_bench.validation.findings import Finding, at_least, close_to
from locust_bench.validation.lockstep.scenes import lattice
from locust_bench.validation.statistical import (
    equivalent,
    even_directions,
    like_the_reference,
    many_agents,
    mean_polarization,
    random_limit,
)
from locust_bench.validation.target import ValidationTarget, convention, needs_compiled_backend

_SOURCE = "Couzin 2002"
_FREE = {"noise": 0, "turn_rate": 1800}


def angle_between(a: Floats, b: Floats) -> Floats:
    return 2 * np.arctan2(norm(a - b), norm(a + b))


def limits(target: ValidationTarget) -> Iterator[Finding]:
    run, states = target.simulate(n=40), []
    for _ in range(15):
        states.append(run.state())
        run.step()
    position, heading = (np.array([state[k] for state in states]) for k in ("position", "heading"))
    fastest = angle_between(heading[1:], heading[:-1]).max()
    yield close_to("fastest turn is the limit", fastest, np.radians(4), 8 * target.eps, _SOURCE)
    error = norm(np.diff(position, axis=0) - 0.3 * heading[1:]).max()
    yield close_to("keeps its speed", error, 0, 16 * target.eps, _SOURCE)


def _turn_for(target: ValidationTarget, bearing: float, distance: float, **params: Any) -> float:
    """How far an agent turns, in degrees, for one other at that bearing who heads along z."""
    other = distance * np.array([np.cos(np.radians(bearing)), np.sin(np.radians(bearing)), 0])
    pair = {"position": [[0, 0, 0], other], "heading": [[1, 0, 0], [0, 0, 1]]}
    heading = target.after(1, state=pair, params=_FREE | params)["heading"][0]
    return float(np.degrees(angle_between(heading, np.array([1.0, 0, 0]))))


def zones(target: ValidationTarget) -> Iterator[Finding]:
    cases = [
        ("attracted at 134°", _turn_for(target, 134, 5), 134),
        ("blind at 136°", _turn_for(target, 136, 5), 0),
        ("blind to orientation too", _turn_for(target, 136, 1.5), 0),
        ("repelled from blind cone", _turn_for(target, 150, 0.5), 30),
        ("sees no one beyond 16", _turn_for(target, 90, 16.01), 0),
    ]
    for name, measured, expected in cases:
        yield close_to(name, measured, expected, 1000 * target.eps, _SOURCE)


@convention(habits.TIE)
def ties(target: ValidationTarget) -> Iterator[Finding]:
    cases = [
        ("orients from radius 1 on", _turn_for(target, 0, 1), 90),
        ("attracted from radius 2 on", _turn_for(target, 0, 2), 0),
        ("head on: turns its limit", _turn_for(target, 0, 0.5, turn_rate=40), 4),
    ]
    for name, measured, expected in cases:
        yield close_to(name, measured, expected, 1000 * target.eps, _SOURCE)


def rotation(target: ValidationTarget) -> Iterator[Finding]:
    start = target.simulate(n=40).state()
    turn = Rotation.from_rotvec([0.3, -1.1, 0.7])
    plain = target.after(1, state=start, params={"noise": 0})
    turned = target.after(
        1, state={k: turn.apply(v) for k, v in start.items()}, params={"noise": 0}
    )
    error = np.max([norm(turn.apply(plain[name]) - turned[name]) for name in plain])
    yield close_to("commutes with rotation", error, 0, 100 * target.eps, "isotropy")


ANALYTIC = [limits, zones, ties, rotation, polarization_limits]


_FIG_3 = "Couzin Fig. 3"
# The figure gives no numbers, so each state is a band: (middle, half-width).
_LOW, _HIGH = (0.175, 0.175), (0.825, 0.175)
STATES: dict[str, dict[str, tuple[float, float]]] = {
    "swarm": {"polarization": _LOW, "angular_momentum": _LOW},
    "torus": {"polarization": _LOW, "angular_momentum": _HIGH},
    "dynamic-parallel": {"polarization": (0.875, 0.075), "angular_momentum": _LOW},
    "highly-parallel": {"polarization": (1, 0.01), "angular_momentum": _LOW},
    "fragmenting": {"fragmented": (1, 0.5)},
}
_SYMBOLS = {"polarization": "φ", "angular_momentum": "m", "fragmented": "split"}


def noise(target: ValidationTarget) -> Iterator[Finding]:
    n, replicates = many_agents(target)
    alone = {"repulsion_radius": 0.9, "orientation_width": 0, "attraction_width": 0}
    common = {"replicates": replicates, "params": alone | {"noise": 0.2, "turn_rate": 1800}}
    apart = {"position": lattice(n, 1, dimensions=3)}
    run = target.simulate(state=apart, **common)
    before = run.state()["heading"]
    run.step()
    after = run.state()["heading"]
    yield equivalent(
        "noise: mean square turn", angle_between(before, after) ** 2, 0.04, 0.002, "Couzin Tab. 1"
    )
    yield from random_limit(after)
    if target.backend.own_generator:  # or else lockstep has shown it
        upwards = apart | {"heading": np.tile([0.0, 0.0, 1.0], (n, 1))}
        yield even_directions("noise's side", target.after(1, state=upwards, **common)["heading"])


def _aligning(target: ValidationTarget, seed: int) -> Floats:
    params, replicates = {"turn_rate": 400, "noise": 0.3}, target.by_level(24, 200)
    run = target.simulate(
        n=15, seed=seed, replicates=replicates, preset="highly-parallel", params=params
    )
    run.step(20)
    return mean_polarization(run, looks=20, every=1)


def steady_state(target: ValidationTarget) -> Iterator[Finding]:
    yield like_the_reference("φ of a noisy school", target, _aligning, 0.01)


@needs_compiled_backend
def five_states(target: ValidationTarget) -> Iterator[Finding]:
    for preset, bands in STATES.items():
        run, looks = target.simulate(preset=preset, replicates=20), []
        run.step(4000)
        for _ in range(10):
            run.step(100)
            looks.append(run.measure())
        for name, band in bands.items():
            samples = np.mean([look[name] for look in looks], axis=0)
            yield equivalent(f"{preset}: {_SYMBOLS[name]}", samples, *band, _FIG_3)


@needs_compiled_backend
def hysteresis(target: ValidationTarget) -> Iterator[Finding]:
    run, at_two = target.simulate(replicates=15), []
    for radius in (1, 1.5, 2, 2.5, 3, 6, 3, 2.5, 2):
        run.set_params(orientation_width=radius - 1, attraction_width=14 - radius)
        run.step(2000)
        at_two += [run.measure()] if radius == 2 else []
    rising, falling = at_two
    yield at_least(
        "widening: median m", np.median(rising["angular_momentum"]), 0.65, 0, "Couzin 2002"
    )
    yield at_least(
        "narrowing: median φ", np.median(falling["polarization"]), 0.65, 0, "Couzin 2002"
    )


STATISTICAL = [noise, steady_state, five_states, hysteresis]
