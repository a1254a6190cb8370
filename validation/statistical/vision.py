from collections.abc import Iterator

from locust_bench.arrays import Floats
from locust_bench.models.geometry import norm, unit
from locust_bench.models.vision import STRATEGIES
from locust_bench.validation.findings import Finding
from locust_bench.validation.statistical.equivalence import equivalent, like_the_reference
from locust_bench.validation.statistical.polarization import many_agents, random_limit
from locust_bench.validation.subject import Subject, needs_compiled_backend


def no_steering(subject: Subject) -> Iterator[Finding]:
    n, replicates = many_agents(subject)
    params = {"steering": 0, "width": 20 * n**0.5, "height": 20 * n**0.5}
    after = subject.after(1, n=n, replicates=replicates, params=params)
    yield from random_limit(unit(after["velocity"]))


def _mean_turn(subject: Subject, seed: int) -> Floats:
    params = {"strategy": "partid", "steering": 0.2, "width": 7, "height": 7}
    after = subject.after(8, n=20, seed=seed, replicates=subject.by_level(48, 400), params=params)
    return norm(unit(after["velocity"]) - unit(after["previous_velocity"])).mean(axis=1)


def steering(subject: Subject) -> Iterator[Finding]:
    yield like_the_reference("partid: mean turn", subject, _mean_turn, 0.02)


@needs_compiled_backend
def flocking(subject: Subject) -> Iterator[Finding]:
    def order_at_3000(**params: str) -> Floats:
        run = subject.simulate(replicates=48, params={"width": 19, **params})
        run.step(3000)
        return run.measure()["order"]

    for strategy in STRATEGIES:
        orders = order_at_3000(strategy=strategy)
        yield equivalent(f"{strategy}: order in torus", orders, 0.9, 0.1, "authors' runs")
    orders = order_at_3000(dynamics="printed")
    yield equivalent("as printed: no flock", orders, 0.2, 0.2, "Krongauz eq. 2")


EVIDENCE = [no_steering, steering, flocking]
