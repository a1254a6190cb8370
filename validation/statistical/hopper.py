from collections.abc import Iterator
from typing import Any

from locust_bench.arrays import Floats
from locust_bench.validation.findings import Finding
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.statistical.equivalence import equivalent, like_the_reference
from locust_bench.validation.statistical.polarization import (
    aligned,
    even_directions,
    many_agents,
    mean_polarization,
    random_limit,
)
from locust_bench.validation.subject import Subject

_LANES = 20
_BRISK = {"march_time": 6, "pause_time": 3, "resume_probability": 0.25, "hop_probability": 0.3}


def _lone_speed(subject: Subject, name: str, params: dict[str, Any], n: int, steps: int) -> Finding:
    """Each hopper has a straight lane of its own. A third as many steps come first, to mix."""
    lanes = capacity_of(subject).agents(_LANES)
    start = {"position": [[0, 1 + lane] for lane in range(lanes)], **aligned(lanes)}
    run = subject.simulate(state=start, replicates=n // lanes, params=params | {"noise": 0})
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
    params: dict[str, float] = {"noise": 1, "density": 1, "repulsion": 0, "alignment": 0}
    n, replicates = many_agents(subject)
    params["box"] = 2 * n**0.5
    after = subject.after(1, state=aligned(n), replicates=replicates, params=params)
    yield from random_limit(after["heading"])
    yield even_directions("noise", after["heading"])


def _noisy_band(subject: Subject, seed: int) -> Floats:
    replicates = subject.by_level(64, 400)
    run = subject.simulate(n=30, seed=seed, replicates=replicates, params={"noise": 0.3})
    run.step(8)
    return mean_polarization(run, looks=16, every=1)


def steady_state(subject: Subject) -> Iterator[Finding]:
    yield like_the_reference("φ of a noisy band", subject, _noisy_band, 0.01)


EVIDENCE = [lone_hopper, full_noise, steady_state]
