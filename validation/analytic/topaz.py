from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from locust_bench.arrays import Floats
from locust_bench.models.geometry import norm
from locust_bench.models.topaz import Topaz, free_energy, potential
from locust_bench.validation import habits
from locust_bench.validation.findings import Finding, at_least, at_most, close_to
from locust_bench.validation.subject import Subject, convention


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


def comfortable_distance(subject: Subject) -> Iterator[Finding]:
    for preset, apart, dt in (("catastrophic", 0.5, 1), ("h-stable", 3.5, 60)):
        pair = {"position": [[0, 0], [0.6 * apart, 0.8 * apart]]}
        run = subject.simulate(preset=preset, params={"dt": dt}, state=pair)
        run.step(60)
        distance = norm(np.subtract(*run.state()["position"]))
        expected = run.setup.params.comfortable_distance
        yield close_to(
            f"{preset} pair spacing", distance, expected, 32 * subject.eps * expected, "Topaz eq. 5"
        )


def gradient_flow(subject: Subject) -> Iterator[Finding]:
    run = subject.simulate(n=20, params={"dt": 1})
    before, p, h = run.state()["position"], run.setup.params, 1e-5
    run.step()
    shifts = h * np.eye(before.size).reshape(-1, *before.shape)
    slopes = [(free_energy(before + s, p) - free_energy(before - s, p)) / (2 * h) for s in shifts]
    error = abs((run.state()["position"] - before).ravel() + slopes).max()
    # The central difference is good to about 1e-7, and the sum has 19 rounded terms.
    yield close_to("velocity is -∇E", error, 0, 1e-6 + 40 * subject.eps, "Topaz eq. 13")


@convention(habits.TIE)
def ground(subject: Subject) -> Iterator[Finding]:
    """The ground holds whoever is not rising, even one that nothing pushes down."""
    lone, breeze = {"position": [[1, 0]]}, {"ground": True, "wind": 1}
    x = subject.after(1, state=lone, params=breeze)["position"][0, 0]
    yield close_to("weightless, held by ground", x, 1, 0, "Topaz eq. 9")


def _energies(subject: Subject, measure: str, steps: int, **arguments: Any) -> Floats:
    run, values = subject.simulate(n=30, **arguments), []
    for _ in range(steps):
        values.append(run.measure()[measure])
        run.step()
    return np.array(values)


def energy_descent(subject: Subject) -> Iterator[Finding]:
    free = _energies(subject, "energy_per_agent", 60)
    rounding = 8 * subject.eps * abs(free[0])
    yield at_most("largest rise of E", np.diff(free).max(), 0, rounding, "Topaz eq. 13")
    landing = _energies(
        subject, "total_energy_per_agent", 150, preset="bubble", params={"dt": 0.025}
    )
    yield at_most("largest rise of E_g", np.diff(landing).max(), 0, rounding, "Topaz eq. 17")


def catastrophic_swarm(subject: Subject) -> Iterator[Finding]:
    def settled(n: int, steps: int) -> tuple[dict[str, float], Topaz, float]:
        run = subject.simulate(n=n, params={"dt": 1 / n})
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
    yield close_to("free centroid drift", drift, 0, 10 * subject.eps, "Topaz eq. 10")
    for n, bound, source in ((2, 0, "eq. 14"), (2, 1, "eq. 15"), (3, 0, "eq. 14")):
        energy, expected = settled(n, 150)[0]["energy_per_agent"], energy_bounds(p, n)[bound]
        yield close_to(
            f"N = {n} meets {source}", energy, expected, 32 * subject.eps, f"Topaz {source}"
        )

    # At fixed density the radius would grow by 41% or 100%.
    n = subject.by_level(200, 400)
    growth = settled(n, 100)[0]["radius"] / hundred["radius"]
    yield close_to(f"radius at N = {n} over 100", growth, 1, 0.05, "Topaz Fig. 3")


def lattice_limit(subject: Subject) -> Iterator[Finding]:
    """The rim holds a share 1/√N of the agents, so two sizes extrapolate to an infinite swarm."""
    spacing, limit = best_lattice(subject.model.resolve("h-stable", {}, 1))
    sizes, energies = subject.by_level((61, 241), (241, 955)), []
    for n in sizes:
        squeezed = {"position": 0.9 * spacing * hexagonal_patch(n)}
        run = subject.simulate(preset="h-stable", params={"dt": 8}, state=squeezed)
        run.step(subject.by_level(100, 500))
        energies.append(run.measure()["energy_per_agent"])
    extrapolated = np.polyfit(np.power(sizes, -0.5), energies, 1)[1]
    yield at_least("H-stable E/N, finite N", min(energies), limit, 0, "Topaz Fig. 4a")
    yield close_to("H-stable E/N as N → ∞", extrapolated, limit, 0.005 * limit, "Topaz Fig. 4a")


EVIDENCE = [
    comfortable_distance,
    gradient_flow,
    ground,
    energy_descent,
    catastrophic_swarm,
    lattice_limit,
]
