"""How `check` judges another program's vision steps."""

from collections.abc import Iterator

from locust_bench.models.parameters import declared
from locust_bench.models.vision import Vision
from locust_bench.validation.model_checks import TrajectoryChecks
from locust_bench.validation.trajectory.variants import Rule, Variant, far_from_the_edges, wrapping


def rules(p: Vision) -> Iterator[Rule]:
    needs = "agents that see each other move"
    yield Rule("the steering", Variant({"steering": 0}, "agents do not steer"), needs)
    yield Rule("occlusion", Variant({"strategy": "principal"}, "no one is hidden"))
    if p.arena == "torus":
        yield wrapping(width=p.width, height=p.height)
    elif p.arena == "corridor":
        yield Rule("the walls", far_from_the_edges("there are no walls", width=p.width, height=0))
    else:
        wider = Variant(
            {"inner_radius": 0, "outer_radius": 3 * p.outer_radius}, "there are no walls"
        )
        yield Rule("the walls", wider)


def variants(p: Vision) -> Iterator[Variant]:
    choices = {name: each.choices for name, each in declared(Vision).items()}
    for name in ("strategy", "outline", "dynamics", "arena"):
        yield from (Variant({name: choice}) for choice in choices[name])


# A step draws no random numbers, so it is always checked whole.
TRAJECTORY = TrajectoryChecks(
    order=("velocity", "position"),
    chance=lambda pair: "",
    quiet=lambda p: {},
    limits=lambda pair: (),
    draws=lambda pair: (),
    rules=rules,
    variants=variants,
)
