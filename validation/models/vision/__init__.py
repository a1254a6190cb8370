"""The checks of vision, and the states from which they take steps."""

import itertools
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from locust_bench.models.vision import STRATEGIES
from locust_bench.validation.lockstep.cases import Case, Run, huge
from locust_bench.validation.lockstep.scenes import Scene, awkward_scenes, crowds
from locust_bench.validation.model_checks import ModelChecks
from locust_bench.validation.models.vision import known_results
from locust_bench.validation.models.vision.trajectory import TRAJECTORY

# Strong steering lifts the estimates well above rounding, and long strides reach the walls.
_BRISK: dict[str, object] = {"steering": 0.4, "speed": 0.15, "width": 9, "height": 8}


def _strategy_case(strategy: str) -> Case:
    def runs() -> Iterator[Run]:
        for arena in ("torus", "corridor", "ring"):
            params = _BRISK | {"strategy": strategy, "arena": arena}
            yield Run((0, 1, 8), n=36, params=params, label=arena)
        params = _BRISK | {"strategy": strategy, "outline": "exact"}
        yield Run((1, 8), n=36, params=params, label="exact outlines")
        params = _BRISK | {"strategy": strategy, "dynamics": "printed", "aspect": 1.5}
        yield Run((0, 4), n=21, params=params, replicates=2, label="printed")

    return Case(f"{strategy}, every arena", runs)


def _runs(scenes: Iterable[Scene], brisk: Mapping[str, object] = _BRISK) -> Iterator[Run]:
    for scene in scenes:
        moved = np.random.default_rng(1).uniform(-0.1, 0.1, scene.position.shape)
        params = {**brisk, "width": scene.box, "height": scene.box, "radius": scene.radius}
        yield scene.run(params, previous_position=scene.position - moved)


def _still_bodies() -> Iterator[Run]:
    """At rest, come to rest, turning on the spot, and two at one point, under every strategy."""
    random = np.random.default_rng(2)
    position = random.uniform(1, 7, (36, 2))
    velocity, before = random.uniform(-0.1, 0.1, (2, 36, 2))
    velocity[::4], before[::3], position[-4:] = 0, 0, position[-8:-4]
    previous = np.where(np.arange(36)[:, None] % 5, position - velocity, position)
    state = {"position": position, "previous_position": previous}
    state |= {"velocity": velocity, "previous_velocity": before}
    for strategy, outline in itertools.product(STRATEGIES, ("diagonal", "exact")):
        params = _BRISK | {"strategy": strategy, "outline": outline}
        yield Run(params=params, state=state, label=f"{strategy}, {outline}")


def _far_sighted(n: int, scale: int) -> Iterator[Run]:
    """From so far, hundreds of bodies leave gaps. From further, float32 would excuse too many."""
    (crowd,) = crowds(n=n)
    box, radius, position = scale * crowd.box, scale * crowd.radius, scale * crowd.position
    return _runs([Scene(crowd.label, box, radius, position, sampled=True)], _PARTID)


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
    Case("awkward searches", lambda: _runs(awkward_scenes()), ordinary=False),
    Case("still bodies", _still_bodies, ordinary=False),
    Case("a crowd of 2,311", lambda: _runs(crowds()), ordinary=False),
    Case("149 who can hide others", lambda: _far_sighted(149, 25), ordinary=False),
    Case("65,539 agents", huge(65_539, _PARTID | {"width": 900, "height": 900}, step=1)),
    Case("601 who can hide others", lambda: _far_sighted(601, 60), level="full"),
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
    Run((3,), n=8, params=_PARTID | {"outline": "exact", "width": 5, "height": 5}),
]


CHECKS = ModelChecks(
    cases=CASES,
    short_cases=SHORT_CASES,
    long_calls=[],
    pinned=PINNED,
    analytic=known_results.ANALYTIC,
    statistical=known_results.STATISTICAL,
    trajectory=TRAJECTORY,
    from_authors=[known_results.authors_step],
)
