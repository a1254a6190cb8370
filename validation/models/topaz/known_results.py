"""What topaz must reproduce: exact results, and then averages over many runs."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.ndimage import binary_closing
from scipy.optimize import minimize, minimize_scalar

from locust_bench.arrays import Floats, Mask
from locust_bench.impls.numpy_cpu.topaz import social_velocity
from locust_bench.models.geometry import norm
from locust_bench.models.topaz import START_HEIGHT, Topaz, free_energy, potential
from locust_bench.validation import habits
from locust_bench.validation.findings import Finding, at_least, at_most, close_to
from locust_bench.validation.statistical import equivalent, even_directions, like_the_reference
from locust_bench.validation.target import ValidationTarget, convention, only_at_full_level


def energy_bounds(p: Topaz, n: int) -> tuple[float, float]:
    """The bounds on a catastrophic swarm's energy per agent (eq. 14 and 15)."""
    at_zero = 1 - p.attraction * p.length
    well = p.attraction ** (p.length / (p.length - 1)) * (p.length - 1)
    return (at_zero - (n - 1) * well) / 2, n * (at_zero - well) / 4


def hexagonal_patch(n: int) -> Floats:
    """The n sites nearest the origin, at unit spacing."""
    across, up = np.mgrid[-40:41, -40:41].reshape(2, -1)
    sites = np.stack([across + up / 2, up * np.sqrt(3) / 2], axis=-1)
    return sites[np.argsort(norm(sites).round(9), kind="stable")[:n]]


def best_lattice(p: Topaz) -> tuple[float, float]:
    """The spacing and the energy per agent of the infinite hexagonal lattice."""
    distances = norm(hexagonal_patch(3000))
    best = minimize_scalar(lambda a: potential(a * distances, p).sum() / 2, bounds=(1, 6))
    return float(best.x), float(best.fun)


def comfortable_distance(target: ValidationTarget) -> Iterator[Finding]:
    for preset, apart, dt in (("catastrophic", 0.5, 1), ("h-stable", 3.5, 60)):
        pair = {"position": [[0, 0], [0.6 * apart, 0.8 * apart]]}
        run = target.simulate(preset=preset, params={"dt": dt}, state=pair)
        run.step(60)
        distance = norm(np.subtract(*run.state()["position"]))
        expected = run.setup.params.comfortable_distance
        yield close_to(
            f"{preset} pair spacing", distance, expected, 32 * target.eps * expected, "Topaz eq. 5"
        )


def gradient_flow(target: ValidationTarget) -> Iterator[Finding]:
    run = target.simulate(n=20, params={"dt": 1})
    before, p, h = run.state()["position"], run.setup.params, 1e-5
    run.step()
    shifts = h * np.eye(before.size).reshape(-1, *before.shape)
    slopes = [(free_energy(before + s, p) - free_energy(before - s, p)) / (2 * h) for s in shifts]
    error = abs((run.state()["position"] - before).ravel() + slopes).max()
    # The central difference is good to about 1e-7, and the sum has 19 rounded terms.
    yield close_to("velocity is -∇E", error, 0, 1e-6 + 40 * target.eps, "Topaz eq. 13")


@convention(habits.TIE)
def ground(target: ValidationTarget) -> Iterator[Finding]:
    """The ground holds whoever is not rising, even one that nothing pushes down."""
    lone, breeze = {"position": [[1, 0]]}, {"ground": True, "wind": 1}
    x = target.after(1, state=lone, params=breeze)["position"][0, 0]
    yield close_to("weightless, held by ground", x, 1, 0, "Topaz eq. 9")


def _energies(target: ValidationTarget, measure: str, steps: int, **arguments: Any) -> Floats:
    run, values = target.simulate(n=30, **arguments), []
    for _ in range(steps):
        values.append(run.measure()[measure])
        run.step()
    return np.array(values)


def energy_descent(target: ValidationTarget) -> Iterator[Finding]:
    free = _energies(target, "energy_per_agent", 60)
    rounding = 8 * target.eps * abs(free[0])
    yield at_most("largest rise of E", np.diff(free).max(), 0, rounding, "Topaz eq. 13")
    landing = _energies(
        target, "total_energy_per_agent", 150, preset="bubble", params={"dt": 0.025}
    )
    yield at_most("largest rise of E_g", np.diff(landing).max(), 0, rounding, "Topaz eq. 17")


def catastrophic_swarm(target: ValidationTarget) -> Iterator[Finding]:
    def settled(n: int, steps: int) -> tuple[dict[str, float], Topaz, float]:
        run = target.simulate(n=n, params={"dt": 1 / n})
        start = run.measure()
        run.step(steps)
        end = run.measure()
        drift = np.hypot(end["centre_x"] - start["centre_x"], end["centre_z"] - start["centre_z"])
        return end, run.setup.params, drift

    hundred, p, drift = settled(100, 100)
    lower, upper = energy_bounds(p, 100)
    yield at_least(
        "E/N above its lower bound", hundred["energy_per_agent"], lower, 0, "Topaz eq. 14"
    )
    yield at_most(
        "E/N below its upper bound", hundred["energy_per_agent"], upper, 0, "Topaz eq. 15"
    )
    yield close_to("free centroid drift", drift, 0, 10 * target.eps, "Topaz eq. 10")
    for n, bound, source in ((2, 0, "eq. 14"), (2, 1, "eq. 15"), (3, 0, "eq. 14")):
        energy, expected = settled(n, 150)[0]["energy_per_agent"], energy_bounds(p, n)[bound]
        yield close_to(
            f"N = {n} meets {source}", energy, expected, 32 * target.eps, f"Topaz {source}"
        )

    # At fixed density the radius would grow by 41% or 100%.
    n = target.by_level(200, 400)
    growth = settled(n, 100)[0]["radius"] / hundred["radius"]
    yield close_to(f"radius at N = {n} over 100", growth, 1, 0.05, "Topaz Fig. 3")


def lattice_limit(target: ValidationTarget) -> Iterator[Finding]:
    """The rim holds a share 1/√N of the agents, so two sizes extrapolate to an infinite swarm."""
    spacing, limit = best_lattice(target.model.resolve("h-stable", {}, 1))
    sizes, energies = target.by_level((61, 241), (241, 955)), []
    for n in sizes:
        squeezed = {"position": 0.9 * spacing * hexagonal_patch(n)}
        run = target.simulate(preset="h-stable", params={"dt": 8}, state=squeezed)
        run.step(target.by_level(100, 500))
        energies.append(run.measure()["energy_per_agent"])
    extrapolated = np.polyfit(np.power(sizes, -0.5), energies, 1)[1]
    yield at_least("H-stable E/N, finite N", min(energies), limit, 0, "Topaz Fig. 4a")
    yield close_to("H-stable E/N as N → ∞", extrapolated, limit, 0.005 * limit, "Topaz Fig. 4a")


ANALYTIC = [
    comfortable_distance,
    gradient_flow,
    ground,
    energy_descent,
    catastrophic_swarm,
    lattice_limit,
]


_SOURCE = "Topaz sec. 5"
_DT = 0.01
_STEPS_A_LOOK = 5
_SHORTEST_FLIGHT = 0.3


@functools.lru_cache(maxsize=4)
def _lifted_equilibrium(reference: ValidationTarget, preset: str) -> Floats:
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


def rolling(target: ValidationTarget) -> Iterator[Finding]:
    start = {"position": _lifted_equilibrium(target.reference, "catastrophic")}
    fall = target.by_level(10, 30)  # the bubble has stopped changing by 10
    bubble = target.after(round(fall / _DT), preset="bubble", state=start)
    airborne = bubble["position"][bubble["position"][:, 1] > 0]
    spacing = np.median(np.sort(norm(airborne[:, None] - airborne), axis=1)[:, 1])
    x, height = airborne.T
    void = height[abs(x - x.mean()) < np.ptp(x) / 4].min()
    yield at_least("bubble: void over spacing", void / spacing, 1, 0, "Topaz Fig. 7b")

    run, looks = target.simulate(preset="rolling", state=bubble), []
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
def smear(target: ValidationTarget) -> Iterator[Finding]:
    start = {"position": _lifted_equilibrium(target.reference, "h-stable")}
    landed = target.after(20_000, preset="smear", params={"dt": 0.5, "wind": 0}, state=start)
    blown = target.after(80_000, preset="smear", params={"dt": 0.5}, state=landed)
    height = blown["position"][:, 1]
    yield close_to("smear: grounded share", np.mean(height == 0), 1, 0, "Topaz Fig. 8")


def noise(target: ValidationTarget) -> Iterator[Finding]:
    """A lone agent in a unit wind is pushed by the noise alone."""
    lone, params = {"position": [[0, 0]]}, {"wind": 1, "noise": 1, "dt": 1}
    push = target.after(1, state=lone, params=params, replicates=4000)["position"] - [1, 0]
    yield equivalent("noise: mean size", norm(push), 0.5, 0.03, "Topaz sec. 6")
    yield equivalent("noise: mean push upwards", push[..., 1], 0, 0.04, "Topaz sec. 6")
    yield even_directions("noise", push)


def _noisy_landing(target: ValidationTarget, seed: int) -> Floats:
    replicates, params = target.by_level(64, 256), {"noise": 1, "dt": 0.05}
    after = target.after(
        100, n=20, seed=seed, replicates=replicates, preset="rolling", params=params
    )
    return after["position"][..., 1].mean(axis=1)


def noisy_landing(target: ValidationTarget) -> Iterator[Finding]:
    yield like_the_reference("height, rolling in noise", target, _noisy_landing, 0.012)


STATISTICAL = [noise, noisy_landing, rolling, smear]
