import functools
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import binary_closing
from scipy.optimize import minimize

from locust_bench.arrays import Floats, Mask
from locust_bench.impls.numpy_cpu.topaz import social_velocity
from locust_bench.models.geometry import norm
from locust_bench.models.topaz import START_HEIGHT, free_energy
from locust_bench.validation.findings import Finding, at_least, close_to
from locust_bench.validation.statistical.equivalence import equivalent, like_the_reference
from locust_bench.validation.statistical.polarization import even_directions
from locust_bench.validation.subject import Subject, only_at_full_level

_SOURCE = "Topaz sec. 5"
_DT = 0.01
_STEPS_A_LOOK = 5
_SHORTEST_FLIGHT = 0.3


@functools.lru_cache(maxsize=4)
def _lifted_equilibrium(reference: Subject, preset: str) -> Floats:
    run = reference.simulate(n=100, preset=preset)
    p = run.setup.params

    def energy_and_slope(flat: Floats) -> tuple[float, Floats]:
        position = flat.reshape(-1, 2)
        return free_energy(position, p), -social_velocity(position[None], p).ravel()

    start = run.state()["position"].ravel()
    position = minimize(energy_and_slope, start, jac=True, method="L-BFGS-B").x.reshape(-1, 2)
    return position + [0, START_HEIGHT - position[:, 1].min()]


def joined_landings(grounded: Mask, interval: float) -> Mask:
    """Looks of shape (time, agent), with the shortest flights filled in."""
    shortest = round(_SHORTEST_FLIGHT / interval)
    padded = np.pad(grounded, [(shortest, shortest), (0, 0)])
    return binary_closing(padded, np.ones((shortest, 1), bool))[shortest:-shortest]


def landings(grounded: Mask, interval: float) -> tuple[Floats, Floats]:
    """Each agent's number of landings and their mean duration. Those cut by the window count."""
    joined = np.pad(joined_landings(grounded, interval), [(1, 0), (0, 0)])
    counts = (joined[1:] & ~joined[:-1]).sum(axis=0)
    return counts, joined.sum(axis=0) * interval / np.maximum(counts, 1)


def rolling(subject: Subject) -> Iterator[Finding]:
    start = {"position": _lifted_equilibrium(subject.reference, "catastrophic")}
    fall = subject.by_level(10, 30)  # the bubble has stopped changing by 10
    bubble = subject.after(round(fall / _DT), preset="bubble", state=start)
    airborne = bubble["position"][bubble["position"][:, 1] > 0]
    spacing = np.median(np.sort(norm(airborne[:, None] - airborne), axis=1)[:, 1])
    x, height = airborne.T
    void = height[abs(x - x.mean()) < np.ptp(x) / 4].min()
    yield at_least("bubble: void over spacing", void / spacing, 1, 0, "Topaz Fig. 7b")

    run, looks = subject.simulate(preset="rolling", state=bubble), []
    for _ in range(round(50 / _DT / _STEPS_A_LOOK)):
        run.step(_STEPS_A_LOOK)
        looks.append(run.state()["position"][:, 1] == 0)
    grounded = np.array(looks)
    counts, durations = landings(grounded, _DT * _STEPS_A_LOOK)
    stretches = grounded.reshape(10, -1).mean(axis=1)
    yield equivalent("rolling: grounded share", stretches, 0.39, 0.02, _SOURCE)
    yield equivalent("rolling: landings", counts, 6.7, 0.67, _SOURCE)
    yield equivalent("rolling: their duration", durations, 3.0, 0.3, _SOURCE)
    # One run gives one value of each spread, so these have a margin of a half and no interval.
    yield close_to("share's sd over time", grounded.mean(axis=1).std(), 0.0088, 0.0044, _SOURCE)
    yield close_to("share's sd over agents", grounded.mean(axis=0).std(), 0.049, 0.0245, _SOURCE)


@only_at_full_level
def smear(subject: Subject) -> Iterator[Finding]:
    start = {"position": _lifted_equilibrium(subject.reference, "h-stable")}
    landed = subject.after(20_000, preset="smear", params={"dt": 0.5, "wind": 0}, state=start)
    blown = subject.after(80_000, preset="smear", params={"dt": 0.5}, state=landed)
    height = blown["position"][:, 1]
    yield close_to("smear: grounded share", np.mean(height == 0), 1, 0, "Topaz Fig. 8")


def noise(subject: Subject) -> Iterator[Finding]:
    """A lone agent in a unit wind is pushed by the noise alone."""
    lone, params = {"position": [[0, 0]]}, {"wind": 1, "noise": 1, "dt": 1}
    push = subject.after(1, state=lone, params=params, replicates=4000)["position"] - [1, 0]
    yield equivalent("noise: mean size", norm(push), 0.5, 0.03, "Topaz sec. 6")
    yield equivalent("noise: mean push upwards", push[..., 1], 0, 0.04, "Topaz sec. 6")
    yield even_directions("noise", push)


def _noisy_landing(subject: Subject, seed: int) -> Floats:
    replicates, params = subject.by_level(64, 256), {"noise": 1, "dt": 0.05}
    after = subject.after(
        100, n=20, seed=seed, replicates=replicates, preset="rolling", params=params
    )
    return after["position"][..., 1].mean(axis=1)


def noisy_landing(subject: Subject) -> Iterator[Finding]:
    yield like_the_reference("height, rolling in noise", subject, _noisy_landing, 0.012)


EVIDENCE = [noise, noisy_landing, rolling, smear]
