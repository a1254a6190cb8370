from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.validation.findings import Finding
from locust_bench.validation.statistical.equivalence import equivalent, like_the_reference
from locust_bench.validation.statistical.polarization import (
    RANDOM_HEADINGS,
    mean_polarization,
    random_limit,
)
from locust_bench.validation.subject import Subject

_BRISK = {"march_time": 6, "pause_time": 3, "resume_probability": 0.25, "hop_probability": 0.3}


def _lone_speed(subject: Subject, name: str, params: dict[str, Any], n: int, steps: int) -> Finding:
    """Each replicate is one hopper on a straight line. A third as many steps come first, to mix."""
    start = {"position": [[0, 1]], "heading": [[1, 0]]}
    run = subject.simulate(state=start, replicates=n, params=params | {"noise": 0})
    run.step(steps // 3)
    before = run.state()["position"][..., 0]
    run.step(steps)
    speeds = (run.state()["position"][..., 0] - before) / steps
    p = run.setup.params
    marching = p.march_time / (p.march_time + p.pause_time + 1 / p.resume_probability - 1)
    expected = (p.speed + p.hop_probability * p.hop_speed) * marching
    return equivalent(name, speeds, expected, 0.04 * expected, "Bach 2.1.2-3")


def lone_hopper(subject: Subject) -> Iterator[Finding]:
    yield _lone_speed(subject, "lone speed, short cycle", _BRISK, n=1500, steps=90)
    if subject.level == "full":
        yield _lone_speed(subject, "lone speed, frontal", {}, n=400, steps=36_000)


def full_noise(subject: Subject) -> Iterator[Finding]:
    params = {"noise": 1, "density": 1, "repulsion": 0, "alignment": 0}
    aligned = {"heading": np.tile([1.0, 0.0], (RANDOM_HEADINGS, 1))}
    yield from random_limit(subject.after(1, state=aligned, params=params)["heading"])


def _noisy_band(subject: Subject, seed: int) -> Floats:
    replicates = subject.by_level(64, 400)
    run = subject.simulate(n=30, seed=seed, replicates=replicates, params={"noise": 0.3})
    run.step(8)
    return mean_polarization(run, looks=16, every=1)


def steady_state(subject: Subject) -> Iterator[Finding]:
    yield like_the_reference("φ of a noisy band", subject, _noisy_band, 0.01)


EVIDENCE = [lone_hopper, full_noise, steady_state]
