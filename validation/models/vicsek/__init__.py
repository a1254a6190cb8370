"""The checks of vicsek, and the states from which they take steps."""

from collections.abc import Iterable, Iterator

from locust_bench.validation.lockstep.cases import Case, Run, huge
from locust_bench.validation.lockstep.scenes import FEW, Scene, awkward_scenes, crowds, lattice
from locust_bench.validation.model_checks import ModelChecks
from locust_bench.validation.models.vicsek import known_results
from locust_bench.validation.models.vicsek.trajectory import TRAJECTORY


def _runs(scenes: Iterable[Scene]) -> Iterator[Run]:
    for scene in scenes:
        params = {"box": scene.box, "radius": scene.radius}
        yield scene.run(params)


def _awkward() -> Iterator[Run]:
    yield from _runs(awkward_scenes())
    # float32's -1e-8 modulo 10 is 10.
    leaving = {"position": [[0, 5]], "heading": [[-1, 0]]}
    yield Run(params={"box": 10, "speed": 1e-8}, state=leaving, label="a hair below 0")


CASES = [
    Case("early and developed", Run((0, 1, 60), n=300, params={"speed": 0.3})),
    Case("small replicates", Run((0, 20), n=37, preset="disordered", replicates=3)),
    Case("10,007 agents", Run(n=10_007)),
    Case("awkward searches", _awkward, ordinary=False),
    Case("a crowd of 2,311", lambda: _runs(crowds()), ordinary=False),
    Case("131,101 agents", huge(131_101, {"density": 0.6})),
    Case("a long run", Run((200, 1000), n=1000, params={"noise": 2}), level="full"),
    Case("131,072 agents", Run((0, 5), n=131_072), level="full"),
]
SHORT_CASES = [
    Case("a block for each replicate", Run((4,), n=37, replicates=2)),
    Case("several blocks", Run((2,), n=300, params={"speed": 0.3, "density": 2})),
]
_APART = {"position": lattice(FEW, 4)}
LONG_CALLS = [Case("turns", Run(state=_APART, params={"box": 16, "speed": 1e-3, "noise": 0.05}))]
PINNED = [Run((5,), n=20, preset=preset) for preset in ("ordered", "disordered")]

CHECKS = ModelChecks(
    cases=CASES,
    short_cases=SHORT_CASES,
    long_calls=LONG_CALLS,
    pinned=PINNED,
    analytic=known_results.ANALYTIC,
    statistical=known_results.STATISTICAL,
    trajectory=TRAJECTORY,
)
