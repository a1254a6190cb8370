from collections.abc import Iterator

import numpy as np

from locust_bench.models.vision import STRATEGIES
from locust_bench.validation.lockstep.cases import Case, Run
from locust_bench.validation.lockstep.scenes import awkward_scenes

# Strong steering lifts the estimates well above rounding, and long strides reach the walls.
_BRISK: dict[str, object] = {"steering": 0.4, "speed": 0.15, "width": 9, "height": 8}


def _strategy_case(strategy: str) -> Case:
    def runs() -> Iterator[Run]:
        for arena in ("torus", "corridor", "ring"):
            params = _BRISK | {"strategy": strategy, "arena": arena}
            yield Run((0, 1, 8), n=36, params=params, label=arena)
        params = _BRISK | {"strategy": strategy, "dynamics": "printed", "aspect": 1.5}
        yield Run((0, 4), n=21, params=params, replicates=2, label="printed")

    return Case(f"{strategy}, every arena", runs)


def _awkward() -> Iterator[Run]:
    for scene in awkward_scenes():
        moved = np.random.default_rng(1).uniform(-0.1, 0.1, scene.position.shape)
        state = {"position": scene.position, "previous_position": scene.position - moved}
        params = _BRISK | {"width": scene.box, "height": scene.box, "radius": scene.radius}
        yield Run(params=params, state=state, label=scene.label)


def _few() -> Iterator[Run]:
    options = zip(STRATEGIES, ("ring", "corridor", "torus", "ring"), strict=True)
    for strategy, arena in options:
        params = _BRISK | {"strategy": strategy, "arena": arena, "width": 5, "outer_radius": 3}
        params["dynamics"] = "printed" if strategy == "complid" else "simulator"
        yield Run((4,), n=13, params=params, replicates=1 + (strategy == "omid"), label=strategy)


_PARTID = _BRISK | {"strategy": "partid"}
_SPREAD_OUT = {"width": 250, "height": 250}

CASES = [
    *map(_strategy_case, STRATEGIES),
    Case(
        "70 who all see each other", Run((1,), n=70, params=_PARTID | {"radius": 20, "aspect": 30})
    ),
    Case("10,007 agents", Run((1,), n=10_007, params=_PARTID | _SPREAD_OUT)),
    Case("awkward searches", _awkward),
    Case("a flock", Run((500, 2000), params={"strategy": "partid"}), level="full"),
    Case(
        "an ordered ring",
        Run((300,), n=100, preset="ring", params={"strategy": "complid"}),
        level="full",
    ),
]
SHORT_CASES = [
    Case("every strategy and arena", _few),
    Case("several blocks", Run((1,), n=270, params=_PARTID | {"width": 40, "height": 40})),
]
PINNED = [
    *(Run((3,), n=6, preset=preset) for preset in ("torus", "corridor", "ring")),
    *(
        Run(
            (3,),
            n=8,
            preset="corridor",
            params=_BRISK | {"strategy": each, "width": 3, "height": 5},
        )
        for each in STRATEGIES
    ),
    Run((3,), n=10, preset="ring", params=_PARTID | {"dynamics": "printed", "outer_radius": 3}),
]
