"""What vicsek must reproduce: exact results, and then averages over many runs."""

import math
from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.models.geometry import minimum_image, norm, polarization
from locust_bench.validation import habits
from locust_bench.validation.analytic import polarization_limits
from locust_bench.validation.findings import Finding, at_most, by_habit, close_to
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.statistical import (
    aligned,
    equivalent,
    like_the_reference,
    many_agents,
    mean_polarization,
    random_limit,
)
from locust_bench.validation.target import ValidationTarget, convention

_SOURCE = "Vicsek 1995"


def moves_along_old_heading(target: ValidationTarget) -> Iterator[Finding]:
    run = target.simulate(n=60, params={"box": 2, "speed": 0.25})
    before = run.state()
    run.step()
    move = minimum_image(run.state()["position"] - before["position"], 2)
    error = norm(move - 0.25 * before["heading"]).max()
    yield close_to("moves along old heading", error, 0, 8 * target.eps, _SOURCE)


def without_noise(target: ValidationTarget) -> Iterator[Finding]:
    flock = target.after(target.by_level(60, 600), n=40, params={"noise": 0, "box": 2.5})
    yield close_to("η = 0: a flock aligns", polarization(flock["heading"]), 1, 1e-5, _SOURCE)

    # Exactly one radius apart across the edge, then just further: all numbers are exact in binary.
    for name, x, expected in (("at", 7.5, np.sqrt(0.5)), ("beyond", 7.5 - 2**-12, 1)):
        pair = {"position": [[0.5, 4], [x, 4]], "heading": [[1, 0], [0, 1]]}
        heading = target.after(1, state=pair, params={"noise": 0, "box": 8})["heading"]
        found = close_to(
            f"neighbour {name} the radius", heading[0, 0], expected, 4 * target.eps, _SOURCE
        )
        yield by_habit(found, habits.TIE, name == "at" and heading[0, 0] > 0.9)


@convention(habits.ZERO_SUM)
def zero_sum(target: ValidationTarget) -> Iterator[Finding]:
    pair = {"position": [[4, 4], [4, 4]], "heading": [[1, 0], [-1, 0]]}
    heading = target.after(1, state=pair, params={"noise": 0, "box": 8})["heading"]
    error = norm(heading - pair["heading"]).max()
    yield close_to("zero sum keeps heading", error, 0, 4 * target.eps, _SOURCE)


def noise_bound(target: ValidationTarget) -> Iterator[Finding]:
    aligned = {"heading": np.tile([1.0, 0.0], (capacity_of(target).agents(1000), 1))}
    x, y = target.after(1, state=aligned, params={"noise": 0.5})["heading"].T
    yield at_most("largest turn", abs(np.arctan2(y, x)).max(), 0.25, 4 * target.eps, _SOURCE)


ANALYTIC = [moves_along_old_heading, without_noise, zero_sum, noise_bound, polarization_limits]


def full_noise(target: ValidationTarget) -> Iterator[Finding]:
    n, replicates = many_agents(target)
    after = target.after(
        1, state=aligned(n), replicates=replicates, preset="disordered", params={"density": 0.3}
    )
    yield from random_limit(after["heading"])


def everyone_sees_everyone(target: ValidationTarget) -> Iterator[Finding]:
    n, noise = 8, 2.0
    replicates = target.by_level(1500, 20_000)
    after = target.after(2, n=n, replicates=replicates, params={"noise": noise, "box": 1})
    expected = 1 / n + (1 - 1 / n) * (math.sin(noise / 2) / (noise / 2)) ** 2
    squares = polarization(after["heading"]) ** 2
    yield equivalent("all see all: E[φ²]", squares, expected, 0.02, "mean field")


def _steady_polarization(target: ValidationTarget, seed: int) -> Floats:
    replicates = target.by_level(24, 200)
    params = {"noise": 2, "box": 2.5, "speed": 0.3}
    run = target.simulate(n=25, seed=seed, replicates=replicates, params=params)
    run.step(25)
    return mean_polarization(run, looks=20, every=1)


def steady_state(target: ValidationTarget) -> Iterator[Finding]:
    yield like_the_reference("steady φ at η = 2", target, _steady_polarization, 0.03)


STATISTICAL = [full_noise, everyone_sees_everyone, steady_state]
