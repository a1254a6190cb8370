"""The checks of strombom, and the states from which they take steps."""

from collections.abc import Iterable, Iterator

import numpy as np

from locust_bench.arrays import Indices
from locust_bench.models.strombom import Strombom, turn_takers
from locust_bench.streams import Draws, Stream
from locust_bench.validation.lockstep.cases import Case, Run, huge
from locust_bench.validation.lockstep.scenes import FEW, Scene, awkward_scenes, crowds, lattice
from locust_bench.validation.model_checks import ModelChecks, TurnTaking
from locust_bench.validation.models.strombom import known_results
from locust_bench.validation.models.strombom.trajectory import TRAJECTORY

_MIXED = {"async_fraction": 0.45, "attraction": 0.6, "noise": 0.3}


def turns(p: Strombom, draws: Draws) -> Indices:
    place = draws.uniform(Stream.MOTION)[1].argsort(kind="stable").argsort()
    the_rest = draws.n if p.async_first else -1
    return np.where(place < turn_takers(p.async_fraction, draws.n), place, the_rest)


def _runs(scenes: Iterable[Scene]) -> Iterator[Run]:
    for scene in scenes:
        params = {"box": scene.box, "radius": scene.radius, "speed": scene.radius / 8}
        params["async_fraction"] = 0.1
        yield scene.run(params)


CASES = [
    Case("asynchronous", Run((0, 15))),
    Case("synchronous mill", Run((0, 100), preset="mill", params={"async_fraction": 0})),
    Case("mixed, turns first", Run((0, 10), n=30, params=_MIXED, replicates=3)),
    Case("mixed, turns last", Run((0, 10), n=30, params=_MIXED | {"async_first": False})),
    Case("turns in a large box", Run(n=500, params=_MIXED | {"box": 32})),
    Case("10,007 agents", Run(n=10_007, params={"box": 250, "async_fraction": 0.01})),
    Case("awkward searches", lambda: _runs(awkward_scenes()), ordinary=False),
    Case("a crowd of 2,311", lambda: _runs(crowds()), ordinary=False),
    Case("65,539 agents", huge(65_539, {"box": 1200, "async_fraction": 0.002})),
    Case("a polarized group", Run((2000,)), level="full"),
    Case("20,000 agents in turn", Run(n=20_000, params={"box": 200}), level="full"),
]
SHORT_CASES = [
    Case("a block for each replicate", Run((3,), n=21, params=_MIXED, replicates=2)),
    Case("turns last", Run((3,), n=21, params=_MIXED | {"async_first": False})),
    Case("several blocks", Run(n=270, params=_MIXED | {"box": 80})),
]
_APART = {"position": lattice(FEW, 8)}
_ALONE = {"box": 32, "speed": 1e-3, "noise": 0.02, "async_fraction": 0}
# Each pair travels side by side, and whoever moves second is turned a little differently.
_PAIRS = {
    "position": lattice(FEW // 2, 16).repeat(2, axis=0) + np.resize([[0, 0], [2, 2]], (FEW, 2)),
    "heading": [[1, 0]] * FEW,
}
LONG_CALLS = [
    Case("noise", Run(state=_APART, params=_ALONE)),
    Case("order of turns", Run(state=_PAIRS, params={"box": 48, "attraction": 1e-3})),
]
PINNED = [
    *(Run((3,), n=10, preset=preset) for preset in ("polarized", "synchronous", "mill", "swarm")),
    Run((3,), n=10, params=_MIXED),
    Run((3,), n=10, params=_MIXED | {"async_first": False}),
]


CHECKS = ModelChecks(
    cases=CASES,
    short_cases=SHORT_CASES,
    long_calls=LONG_CALLS,
    pinned=PINNED,
    analytic=known_results.ANALYTIC,
    statistical=known_results.STATISTICAL,
    trajectory=TRAJECTORY,
    from_authors=[known_results.authors_run],
    turn_taking=TurnTaking(turns, together={"async_fraction": 0.0}),
)
