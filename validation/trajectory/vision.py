import itertools
from collections.abc import Iterator

from locust_bench.models.parameters import declared
from locust_bench.models.vision import Vision
from locust_bench.validation.trajectory.gap import Gap, Limit, Reading


def chance(gap: Gap) -> str:
    return ""


def limits(gap: Gap) -> Iterator[Limit]:
    """None are needed: a step draws no random numbers, so it is always checked whole."""
    yield from ()


def readings(p: Vision) -> Iterator[Reading]:
    choices = {name: each.choices for name, each in declared(Vision).items()}
    for strategy, dynamics in itertools.product(choices["strategy"], choices["dynamics"]):
        yield Reading({"strategy": strategy, "dynamics": dynamics})
    yield from (Reading({"arena": arena}) for arena in choices["arena"])
