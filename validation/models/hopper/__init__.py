"""The checks of hopper, and the states from which they take steps."""

from collections.abc import Iterable, Iterator

from locust_bench.validation.lockstep.cases import Case, Run, huge
from locust_bench.validation.lockstep.scenes import FEW, Scene, awkward_scenes, crowds, lattice
from locust_bench.validation.model_checks import ModelChecks
from locust_bench.validation.models.hopper import known_results
from locust_bench.validation.models.hopper.trajectory import TRAJECTORY

# Hours of the real model in a few steps: every wall is met, timers run out, and the band thins
# until attraction is no longer occluded. A small box also keeps float32's tolerance tight.
_HURRIED = {
    "box": 2.5,
    "density": 120,
    "speed": 0.06,
    "hop_probability": 0.2,
    "crowded_hop_probability": 0.6,
    "noise": 0.3,
    "repulsion": 1,
    "attraction": 0.4,
    "occlusion": 4,
    "march_time": 9,
    "pause_time": 3,
    "resume_probability": 0.4,
}


def _runs(scenes: Iterable[Scene]) -> Iterator[Run]:
    for scene in scenes:
        params = {
            "box": scene.box,
            "repulsion_radius": scene.radius / 4,
            "alignment_radius": scene.radius / 2,
            "attraction_radius": scene.radius,
            "attraction": 1,
            "zone_sum": "raw",  # so that a neighbour counted twice shows
            "speed": 0,  # so that agents are searched for where they were put
            "hop_speed": 0,
            "noise": 1,
        }
        yield scene.run(params)


CASES = [
    Case("frontal", Run((0, 12), n=300)),
    Case("columnar", Run((0, 8), n=300, preset="columnar", params={"density": 300})),
    Case("walls, pauses, occlusion", Run((0, 25, 50), n=400, params=_HURRIED)),
    Case(
        "raw sums, replicates",
        Run((1, 40), n=45, params=_HURRIED | {"zone_sum": "raw"}, replicates=3),
    ),
    Case("10,007 agents", Run(n=10_007, preset="classic", params={"box": 16, "density": 150})),
    Case("awkward searches", lambda: _runs(awkward_scenes()), ordinary=False),
    Case("a crowd of 2,311", lambda: _runs(crowds()), ordinary=False),
    Case("131,101 agents", huge(131_101, {"box": 80, "density": 30})),
    Case("developed columns", Run((300, 1200), n=800, preset="columnar"), level="full"),
    Case("131,072 agents", Run((0, 3), n=131_072), level="full"),
]
SHORT_CASES = [
    Case(
        "a block for each replicate",
        Run((12,), n=37, params=_HURRIED | {"box": 0.8, "zone_sum": "raw"}, replicates=2),
    ),
    Case("several blocks", Run((25,), n=300, params=_HURRIED)),
]
_APART = {"position": lattice(FEW, 3) + 1, "heading": [[1, 0]] * FEW, "timer": [1] * FEW}
_TIRELESS: dict[str, object] = {
    "box": 16,
    "noise": 0,
    "hop_probability": 0,
    "pause_time": 0,
    "resume_probability": 1,
}
_TIRELESS |= {"speed": 0.002, "hop_speed": 0.002, "march_time": 1}
LONG_CALLS = [
    Case("turns", Run(state=_APART, params=_TIRELESS | {"noise": 0.02})),
    Case("hops", Run(state=_APART, params=_TIRELESS | {"hop_probability": 0.3})),
    Case("pauses", Run(state=_APART, params=_TIRELESS | {"resume_probability": 0.5})),
]
PINNED = [
    *(
        Run((3,), n=12, preset=preset, params={"density": 200})
        for preset in ("frontal", "columnar", "classic")
    ),
    Run((12,), n=24, params=_HURRIED | {"box": 0.7}),
    Run((12,), n=12, params=_HURRIED | {"box": 0.5, "zone_sum": "raw"}),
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
