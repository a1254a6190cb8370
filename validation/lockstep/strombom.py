from collections.abc import Iterator

from locust_bench.validation.lockstep.cases import Case, Run
from locust_bench.validation.lockstep.scenes import awkward_scenes

_MIXED = {"async_fraction": 0.45, "attraction": 0.6, "noise": 0.3}


def _awkward() -> Iterator[Run]:
    for scene in awkward_scenes():
        params = {"box": scene.box, "radius": scene.radius, "speed": scene.radius / 8}
        params["async_fraction"] = 0.1
        yield Run(params=params, state={"position": scene.position}, label=scene.label)


CASES = [
    Case("asynchronous", Run((0, 15))),
    Case("synchronous mill", Run((0, 100), preset="mill", params={"async_fraction": 0})),
    Case("mixed, turns first", Run((0, 10), n=30, params=_MIXED, replicates=3)),
    Case("mixed, turns last", Run((0, 10), n=30, params=_MIXED | {"async_first": False})),
    Case("turns in a large box", Run(n=500, params=_MIXED | {"box": 32})),
    Case("10,007 agents", Run(n=10_007, params={"box": 250, "async_fraction": 0.01})),
    Case("awkward searches", _awkward),
    Case("a polarized group", Run((2000,)), level="full"),
    Case("20,000 agents in turn", Run(n=20_000, params={"box": 200}), level="full"),
]
SHORT_CASES = [
    Case("a block for each replicate", Run((3,), n=21, params=_MIXED, replicates=2)),
    Case("turns last", Run((3,), n=21, params=_MIXED | {"async_first": False})),
    Case("several blocks", Run(n=270, params=_MIXED | {"box": 80})),
]
PINNED = [
    *(Run((3,), n=10, preset=preset) for preset in ("polarized", "synchronous", "mill", "swarm")),
    Run((3,), n=10, params=_MIXED),
    Run((3,), n=10, params=_MIXED | {"async_first": False}),
]
