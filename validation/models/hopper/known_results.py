"""What hopper must reproduce: exact results, and then averages over many runs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.models.geometry import direction, norm
from locust_bench.streams import UNIFORM_BITS, Draws, Stream
from locust_bench.validation import habits
from locust_bench.validation.analytic import polarization_limits
from locust_bench.validation.findings import Finding, at_most, by_habit, close_to, skipped
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.statistical import (
    aligned,
    equivalent,
    even_directions,
    like_the_reference,
    many_agents,
    mean_polarization,
    random_limit,
)
from locust_bench.validation.target import ValidationTarget

_STEADY = {"noise": 0, "hop_probability": 0, "crowded_hop_probability": 0}


def _lone(position: list[float], heading: list[float], timer: int = 1000) -> dict[str, Any]:
    return {"position": [position], "heading": [heading], "timer": [timer]}


def marching(target: ValidationTarget) -> Iterator[Finding]:
    rhythm = _STEADY | {"march_time": 5, "pause_time": 3, "resume_probability": 1, "speed": 0.25}
    x = target.after(24, state=_lone([0, 1], [1, 0], timer=5), params=rhythm)["position"][0, 0]
    yield close_to("marches 5 steps in 8", x, 15 * 0.25, 16 * target.eps, "Bach 2.1.3")

    pair = {
        "position": [[0, 1], [0, 2]],
        "heading": [[1, 0]] * 2,
        "timer": [9, 9],
        "crowded": [1, 0],
    }
    after = target.after(1, state=pair, params=_STEADY | {"crowded_hop_probability": 1})
    x = after["position"][:, 0]
    yield close_to("only the crowded hop", x[0] - x[1], 0.1, target.eps, "Bach 2.1.2")

    # Each step's rounding is at most half a unit in the last place, which is 128 eps at 300 m.
    x = target.after(100, state=_lone([300, 1], [1, 0]), params=_STEADY)["position"][0, 0]
    yield close_to("100 steps at x = 300 m", x - 300, 0.25, 100 * 128 * target.eps, "Bach eq. 1")


def tosses(target: ValidationTarget) -> Iterator[Finding]:
    """An event happens if its draw is below its probability, and not if the two are equal."""
    if target.backend.own_generator:
        yield skipped("tosses at their threshold", "it has its own generator")
        return
    _, resume, hop, _ = Draws(target.seed, np.zeros(1, int), 1).uniform(Stream.MOTION)[:, 0, 0]
    events = {
        "hop_probability": (hop, _lone([1, 1], [1, 0])),
        "crowded_hop_probability": (hop, _lone([1, 1], [1, 0]) | {"crowded": [True]}),
        "resume_probability": (resume, _lone([1, 1], [1, 0], timer=-1000)),
    }
    wrong = {False: 0, True: 0}
    for name, (draw, state) in events.items():
        for above in (False, True):
            params = _STEADY | {"speed": 0.5, "hop_speed": 1, name: draw + above * 2**-UNIFORM_BITS}
            stride = target.after(1, state=state, params=params)["position"][0, 0] - 1
            happened = stride > (0.25 if name == "resume_probability" else 1)
            wrong[above] += happened != above
    found = close_to("tosses at their threshold", sum(wrong.values()), 0, 0, "definition")
    yield by_habit(found, habits.TIE, not wrong[True])


def walls(target: ValidationTarget) -> Iterator[Finding]:
    params = _STEADY | {"box": 1, "speed": 0.5}
    after = target.after(1, state=_lone([0.1, 0.9], [-0.6, 0.8]), params=params)
    error = norm(after["position"] - [0.2, 0.7]) + norm(after["heading"] - [0.6, -0.8])
    yield close_to("a corner mirrors both axes", error[0], 0, 8 * target.eps, "Bach A.1")

    run = target.simulate(n=60, params={"box": 0.5, "speed": 0.1, "noise": 0.4})
    tags = run.state()["tag"]
    run.step(20)
    after = run.state()
    yield at_most(
        "furthest from the centre", abs(after["position"] - 0.25).max(), 0.25, 0, "Bach A.1"
    )
    yield close_to("tags changed", np.count_nonzero(after["tag"] != tags), 0, 0, "Bach 2.1.5")


def zones(target: ValidationTarget) -> Iterator[Finding]:
    """A resting agent heads along x, with others above it that head up or down."""
    radii = {"repulsion_radius": 0.25, "alignment_radius": 0.5, "attraction_radius": 1}
    params = _STEADY | radii | {"attraction": 1}
    turned = 0.4 / np.hypot(0.6, 0.4)

    def heading_y(others: Any, other_heading: float) -> float:
        position = np.vstack([[0, 0], others]) + 2
        heading = np.vstack([[1, 0], np.tile([0, other_heading], (len(others), 1))])
        state = {"position": position, "heading": heading, "timer": np.zeros(len(position))}
        return float(target.after(1, state=state, params=params)["heading"][0, 1])

    # Each zone includes its outer edge. Another zone's rule would turn the agent the other way.
    cases = [
        ("repelled", 0.25, 1, -turned),
        ("aligned", 0.5, -1, -turned),
        ("attracted", 1, -1, turned),
    ]
    for name, distance, other_heading, expected in cases:
        measured = heading_y([[0, distance]], other_heading)
        found = close_to(f"{name} at the edge", measured, expected, 8 * target.eps, "Bach eq. 4")
        yield by_habit(found, habits.TIE, abs(measured - expected) > turned / 2)

    params |= {"alignment": 0}
    for count, expected in ((25, turned), (26, 0)):
        ring = 0.4 * direction(np.linspace(0, 6, count))
        measured = heading_y(np.vstack([ring, [0, 0.75]]), -1)
        yield close_to(
            f"attraction past {count} others", measured, expected, 8 * target.eps, "Bach 2.1.4"
        )


ANALYTIC = [marching, tosses, walls, zones, polarization_limits]


_LANES = 20
_BRISK = {"march_time": 6, "pause_time": 3, "resume_probability": 0.25, "hop_probability": 0.3}


def _lone_speed(
    target: ValidationTarget, name: str, params: dict[str, Any], n: int, steps: int
) -> Finding:
    """Each hopper has a straight lane of its own. A third as many steps come first, to mix."""
    lanes = capacity_of(target).agents(_LANES)
    start = {"position": [[0, 1 + lane] for lane in range(lanes)], **aligned(lanes)}
    run = target.simulate(state=start, replicates=n // lanes, params=params | {"noise": 0})
    run.step(steps // 3)
    before = run.state()["position"][..., 0]
    run.step(steps)
    speeds = (run.state()["position"][..., 0] - before) / steps
    p = run.setup.params
    marching = p.march_time / (p.march_time + p.pause_time + 1 / p.resume_probability - 1)
    expected = (p.speed + p.hop_probability * p.hop_speed) * marching
    return equivalent(name, speeds, expected, 0.04 * expected, "Bach 2.1.2-3")


def lone_hopper(target: ValidationTarget) -> Iterator[Finding]:
    yield _lone_speed(target, "lone speed, short cycle", _BRISK, n=1500, steps=90)
    if target.level == "full":
        yield _lone_speed(target, "lone speed, frontal", {}, n=400, steps=36_000)


def full_noise(target: ValidationTarget) -> Iterator[Finding]:
    params: dict[str, float] = {"noise": 1, "density": 1, "repulsion": 0, "alignment": 0}
    n, replicates = many_agents(target)
    params["box"] = 2 * n**0.5
    after = target.after(1, state=aligned(n), replicates=replicates, params=params)
    yield from random_limit(after["heading"])
    yield even_directions("noise", after["heading"])


def _noisy_band(target: ValidationTarget, seed: int) -> Floats:
    replicates = target.by_level(64, 400)
    run = target.simulate(n=30, seed=seed, replicates=replicates, params={"noise": 0.3})
    run.step(8)
    return mean_polarization(run, looks=16, every=1)


def steady_state(target: ValidationTarget) -> Iterator[Finding]:
    yield like_the_reference("φ of a noisy band", target, _noisy_band, 0.01)


STATISTICAL = [lone_hopper, full_noise, steady_state]
