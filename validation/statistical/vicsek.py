import math
from collections.abc import Iterator

from locust_bench.arrays import Floats
from locust_bench.models.geometry import polarization
from locust_bench.validation.findings import Finding
from locust_bench.validation.statistical.equivalence import equivalent, like_the_reference
from locust_bench.validation.statistical.polarization import (
    aligned,
    many_agents,
    mean_polarization,
    random_limit,
)
from locust_bench.validation.subject import Subject


def full_noise(subject: Subject) -> Iterator[Finding]:
    n, replicates = many_agents(subject)
    after = subject.after(
        1, state=aligned(n), replicates=replicates, preset="disordered", params={"density": 0.3}
    )
    yield from random_limit(after["heading"])


def everyone_sees_everyone(subject: Subject) -> Iterator[Finding]:
    n, noise = 8, 2.0
    replicates = subject.by_level(1500, 20_000)
    after = subject.after(2, n=n, replicates=replicates, params={"noise": noise, "box": 1})
    expected = 1 / n + (1 - 1 / n) * (math.sin(noise / 2) / (noise / 2)) ** 2
    squares = polarization(after["heading"]) ** 2
    yield equivalent("all see all: E[φ²]", squares, expected, 0.02, "mean field")


def _steady_polarization(subject: Subject, seed: int) -> Floats:
    replicates = subject.by_level(24, 200)
    params = {"noise": 2, "box": 2.5, "speed": 0.3}
    run = subject.simulate(n=25, seed=seed, replicates=replicates, params=params)
    run.step(25)
    return mean_polarization(run, looks=20, every=1)


def steady_state(subject: Subject) -> Iterator[Finding]:
    yield like_the_reference("steady φ at η = 2", subject, _steady_polarization, 0.03)


EVIDENCE = [full_noise, everyone_sees_everyone, steady_state]
