from collections.abc import Iterator

from locust_bench.models.parameters import declared
from locust_bench.models.vision import Vision
from locust_bench.validation.trajectory.draws import Draw
from locust_bench.validation.trajectory.gap import (
    Gap,
    Limit,
    Reading,
    Rule,
    far_from_the_edges,
    wrapping,
)

ORDER = ("velocity", "position")


def chance(gap: Gap) -> str:
    return ""


def quiet(p: Vision) -> dict[str, object]:
    return {}


def limits(gap: Gap) -> Iterator[Limit]:
    """None are needed: a step draws no random numbers, so it is always checked whole."""
    yield from ()


def draws(gap: Gap) -> Iterator[Draw]:
    yield from ()


def rules(p: Vision) -> Iterator[Rule]:
    needs = "agents that see each other move"
    yield Rule("the steering", Reading({"steering": 0}, "agents do not steer"), needs)
    yield Rule("occlusion", Reading({"strategy": "principal"}, "no one is hidden"))
    if p.arena == "torus":
        yield wrapping(width=p.width, height=p.height)
    elif p.arena == "corridor":
        yield Rule("the walls", far_from_the_edges("there are no walls", width=p.width, height=0))
    else:
        wider = Reading(
            {"inner_radius": 0, "outer_radius": 3 * p.outer_radius}, "there are no walls"
        )
        yield Rule("the walls", wider)


def readings(p: Vision) -> Iterator[Reading]:
    choices = {name: each.choices for name, each in declared(Vision).items()}
    for name in ("strategy", "outline", "dynamics", "arena"):
        yield from (Reading({name: choice}) for choice in choices[name])
