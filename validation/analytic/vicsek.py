from collections.abc import Iterator

import numpy as np

from locust_bench.models.geometry import minimum_image, norm, polarization
from locust_bench.validation import habits
from locust_bench.validation.findings import Finding, at_most, by_habit, close_to
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.subject import Subject, convention

_SOURCE = "Vicsek 1995"


def moves_along_old_heading(subject: Subject) -> Iterator[Finding]:
    run = subject.simulate(n=60, params={"box": 2, "speed": 0.25})
    before = run.state()
    run.step()
    move = minimum_image(run.state()["position"] - before["position"], 2)
    error = norm(move - 0.25 * before["heading"]).max()
    yield close_to("moves along old heading", error, 0, 8 * subject.eps, _SOURCE)


def without_noise(subject: Subject) -> Iterator[Finding]:
    flock = subject.after(subject.by_level(60, 600), n=40, params={"noise": 0, "box": 2.5})
    yield close_to("η = 0: a flock aligns", polarization(flock["heading"]), 1, 1e-5, _SOURCE)

    # Exactly one radius apart across the edge, then just further: all numbers are exact in binary.
    for name, x, expected in (("at", 7.5, np.sqrt(0.5)), ("beyond", 7.5 - 2**-12, 1)):
        pair = {"position": [[0.5, 4], [x, 4]], "heading": [[1, 0], [0, 1]]}
        heading = subject.after(1, state=pair, params={"noise": 0, "box": 8})["heading"]
        found = close_to(
            f"neighbour {name} the radius", heading[0, 0], expected, 4 * subject.eps, _SOURCE
        )
        yield by_habit(found, habits.TIE, name == "at" and heading[0, 0] > 0.9)


@convention(habits.ZERO_SUM)
def zero_sum(subject: Subject) -> Iterator[Finding]:
    pair = {"position": [[4, 4], [4, 4]], "heading": [[1, 0], [-1, 0]]}
    heading = subject.after(1, state=pair, params={"noise": 0, "box": 8})["heading"]
    error = norm(heading - pair["heading"]).max()
    yield close_to("zero sum keeps heading", error, 0, 4 * subject.eps, _SOURCE)


def noise_bound(subject: Subject) -> Iterator[Finding]:
    aligned = {"heading": np.tile([1.0, 0.0], (capacity_of(subject).agents(1000), 1))}
    x, y = subject.after(1, state=aligned, params={"noise": 0.5})["heading"].T
    yield at_most("largest turn", abs(np.arctan2(y, x)).max(), 0.25, 4 * subject.eps, _SOURCE)


EVIDENCE = [moves_along_old_heading, without_noise, zero_sum, noise_bound]
