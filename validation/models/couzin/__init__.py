"""The checks of couzin, and the states from which they take steps."""

from collections.abc import Iterable, Iterator

import numpy as np

from locust_bench.validation.lockstep.cases import Case, Run, huge
from locust_bench.validation.lockstep.scenes import FEW, Scene, awkward_scenes, crowds, lattice
from locust_bench.validation.model_checks import ModelChecks
from locust_bench.validation.models.couzin import known_results
from locust_bench.validation.models.couzin.trajectory import TRAJECTORY

# At the usual limit most agents turn as far as they can, which hides how far they wanted to.
_NIMBLE = {"turn_rate": 1800}
_NARROW = {"repulsion_radius": 0.4, "orientation_width": 0.8, "attraction_width": 0.8}


def _runs(scenes: Iterable[Scene]) -> Iterator[Run]:
    for scene in scenes:
        widths = np.array([1 / 16, 7 / 16, 1 / 2]) * scene.radius
        params = dict(zip(_NARROW, widths, strict=True)) | _NIMBLE | {"zone_sum": "raw"}
        yield scene.run(params)


def _awkward() -> Iterator[Run]:
    yield from _runs(awkward_scenes(dimensions=3))
    head_on = {"position": [[0, 0, 0], [0.3, 0.4, 0]], "heading": [[3, 4, 0], [-3, -4, 0]]}
    yield Run(params={"noise": 0}, state=head_on, label="head on")


CASES = [
    Case("torus", Run((0, 40), n=60)),
    Case("parallel, quick to turn", Run((0, 25), n=60, preset="dynamic-parallel", params=_NIMBLE)),
    Case(
        "raw sums, replicates",
        Run(
            (0, 30),
            n=27,
            preset="fragmenting",
            params={"zone_sum": "raw", "field_of_view": 360},
            replicates=3,
        ),
    ),
    Case("10,007 agents", Run(n=10_007, params=_NARROW | {"turn_rate": 900, "field_of_view": 200})),
    Case("awkward searches", _awkward, ordinary=False),
    Case("a crowd of 2,311", lambda: _runs(crowds(dimensions=3)), ordinary=False),
    Case("65,539 agents", huge(65_539, _NARROW | _NIMBLE | {"attraction_width": 0.3})),
    Case("a developed torus", Run((1000, 2000)), level="full"),
    Case("4,000 agents, wide zones", Run(n=4000, params=_NIMBLE), level="full"),
]
SHORT_CASES = [
    Case("a block for each replicate", Run((20,), n=27, preset="dynamic-parallel", replicates=2)),
    Case("several blocks", Run(n=270, params=_NARROW | _NIMBLE | {"zone_sum": "raw"})),
]
_APART = {"position": lattice(FEW, 40, dimensions=3)}
LONG_CALLS = [Case("errors", Run(state=_APART, params={"speed": 0.1, "noise": 0.015}))]
PINNED = [
    *(
        Run((20,), n=8, preset=preset)
        for preset in ("torus", "swarm", "dynamic-parallel", "highly-parallel", "fragmenting")
    ),
    Run((2,), n=12, params=_NIMBLE | {"zone_sum": "raw"}),
]


CHECKS = ModelChecks(
    cases=CASES,
    short_cases=SHORT_CASES,
    long_calls=LONG_CALLS,
    pinned=PINNED,
    analytic=known_results.ANALYTIC,
    statistical=known_results.STATISTICAL,
    trajectory=TRAJECTORY,
)
