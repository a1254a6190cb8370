"""The checks of topaz, and the states from which they take steps."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Indices, State
from locust_bench.models.geometry import direction
from locust_bench.models.topaz import Topaz
from locust_bench.validation.lockstep.cases import Case, Run, huge
from locust_bench.validation.lockstep.scenes import FEW, lattice
from locust_bench.validation.model_checks import ModelChecks
from locust_bench.validation.models.topaz import known_results
from locust_bench.validation.models.topaz.trajectory import TRAJECTORY

# Errors in units of eps. An operation or a parameter rounds by half of one, and CUDA's guide
# allows `exp` and `rsqrt` two each.
_EXP = _RSQRT = 2
_INVERSE_DISTANCE = _RSQRT + 1  # half of the 2 in dx² + dz²
_EXPONENT = _RSQRT + 1 + 0.5 + 1  # the distance, as its square times that, then over L
_TERM = _EXP + 1 + 0.5 + _INVERSE_DISTANCE + 1.5  # times F, the difference, then the direction
_PAIRS_AT_ONCE = 1 << 15


def rounding(state: State, p: Topaz, agents: Indices) -> State:
    """What each agent's sum of forces may be off by, which perturbations cannot show.

    A swarm at rest is a balance of large terms, and a function that errs one way errs so in all
    of them. Adding up N terms rounds either way, and so by about √N half-units of their sizes.
    """
    n = state["position"].shape[1]
    points, errors = state["position"][..., 0] + 1j * state["position"][..., 1], []
    for some in np.array_split(agents, min(len(agents), 1 + len(agents) * n // _PAIRS_AT_ONCE)):
        distance = abs(points[some // n] - points.flat[some][:, None])
        attraction, repulsion = p.attraction * np.exp(-distance / p.length), np.exp(-distance)
        each = (
            attraction * (_TERM + _EXPONENT * distance / p.length)
            + repulsion * (_TERM + _EXPONENT * distance)
            + math.sqrt(n) / 2 * abs(attraction - repulsion)
        )
        errors.append(np.where(distance > 0, each, 0).sum(axis=1))
    return {"position": p.dt * (1 + p.noise) * np.concatenate(errors)}


def _awkward() -> Iterator[Run]:
    scenes = {
        "one agent": [[1, 1]],
        "two at one point": [[1, 1], [1, 1], [2, 1]],
        "out of each other's reach": [[0, 1], [0.5, 1], [3e4, 1], [3e4, 2]],
        "all on the ground": [[0, 0], [0.5, 0], [3, 0]],
    }
    for label, position in scenes.items():
        yield Run(preset="rolling", state={"position": position}, label=label)


def _at_every_distance() -> Iterator[Run]:
    """A pair in each replicate, where nothing nearer drowns its force, and then one swarm."""
    distance = np.geomspace(1e-4, 1e4, 301)
    others = 1 + distance[:, None] * direction(np.arange(len(distance), dtype=float))
    pairs = np.stack([np.ones_like(others), others], axis=1)
    for length in (1.5, 10, 300):
        params, label = {"dt": 1, "length": length}, f"length={length}"
        yield Run(params=params, state={"position": pairs}, replicates=len(pairs), label=label)
        yield Run(params=params, state={"position": others}, label=label)


def uneven_swarms(n: int) -> Iterator[Run]:
    """Those that are hard for a backend that groups far agents together."""
    random = np.random.default_rng(0)
    cloud, group = random.normal(size=(n, 2)), np.arange(n)[:, None] % 7
    spots = random.normal(size=(7, 2))[group[:, 0]]
    scenes = {
        "a line": cloud * [5, 0],
        "a line under a cloud": cloud * [5, 0] + abs(cloud) * (group == 0),
        "distant clusters": abs(0.3 * cloud + spots * 4.0**group),
        "tight clusters": abs(1e-4 * cloud + spots),
        "piles among others": abs(np.where(group < 4, spots, cloud)),
        "far from a straggler": (cloud + 90) * (np.arange(n) > 0)[:, None],
        "thinning outwards": abs(cloud) * np.exp(2 * random.normal(size=(n, 1))),
    }
    for label, position in scenes.items():
        preset = "h-stable" if "cluster" in label else "catastrophic"
        params = {"dt": 1, "ground": True}
        yield Run(preset=preset, params=params, state={"position": position}, label=label)


# Long time steps lift the change well above the rounding of a float32 position.
CASES = [
    Case("catastrophic", Run((0, 3, 40), n=100)),
    Case(
        "h-stable replicates", Run((0, 20), n=37, preset="h-stable", params={"dt": 1}, replicates=3)
    ),
    Case("landing and rolling", Run((0, 130, 400), n=50, preset="rolling", params={"dt": 0.02})),
    Case("noise", Run((0, 170), n=33, preset="rolling", params={"noise": 1, "dt": 0.02})),
    Case("1,100 agents", Run(n=1100, params={"dt": 0.1})),
    Case("awkward scenes", _awkward, ordinary=False),
    Case("every distance", _at_every_distance, ordinary=False),
    Case("uneven swarms", functools.partial(uneven_swarms, 600), ordinary=False),
    Case("4,099 agents", huge(4099, {"dt": 0.03})),
    Case("a long smear", Run((2000, 6000), preset="smear", params={"dt": 0.5}), level="full"),
    Case("10,007 agents", Run(n=10_007, params={"dt": 0.01}), level="full"),
]
SHORT_CASES = [
    Case(
        "a block for each replicate",
        Run((170,), n=33, preset="rolling", params={"noise": 1, "dt": 0.02}, replicates=2),
    ),
    Case("several blocks", Run(n=260, params={"dt": 0.1})),
]
_APART = {"position": lattice(FEW, 60)}
LONG_CALLS = [Case("pushes", Run(state=_APART, params={"wind": 1, "noise": 1, "dt": 0.1}))]
PINNED = [
    Run((2,), n=12, preset="catastrophic"),
    Run((2,), n=12, preset="h-stable"),
    Run((260,), n=12, preset="bubble"),
    Run((400,), n=12, preset="rolling", params={"noise": 0.5}),
    Run((2,), n=12, preset="smear"),
]


CHECKS = ModelChecks(
    cases=CASES,
    short_cases=SHORT_CASES,
    long_calls=LONG_CALLS,
    pinned=PINNED,
    analytic=known_results.ANALYTIC,
    statistical=known_results.STATISTICAL,
    trajectory=TRAJECTORY,
    rounding=rounding,
)
