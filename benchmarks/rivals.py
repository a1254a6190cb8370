"""Other packages, each set to the work that it shares with one of our models."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np

from locust_bench import Simulation
from locust_bench.arrays import State
from locust_bench.impls.numpy_cpu.neighbours import pairs_within
from locust_bench.models.geometry import norm, unit


@dataclass(frozen=True)
class Rival:
    name: str
    step: Callable[[], object]
    agreement: str
    """What was checked to be the same as ours. A rival that disagrees raises instead."""


def _start_and_next(model: str, n: int, **params: Any) -> tuple[Simulation, State, State]:
    simulation = Simulation(model, n=n, params=params)
    start = simulation.state()
    simulation.step()
    return simulation, start, simulation.state()


def _agreeing(what: str, error: float, tolerance: float) -> str:
    if not error <= tolerance:
        raise AssertionError(f"{what} differ by {error:.2g}: this is not the same work")
    return f"{what} agree to {error:.0e}" if error else f"{what} are equal"


def kd_tree(n: int) -> Rival:
    from scipy.spatial import cKDTree

    simulation, start, _ = _start_and_next("hopper", n)
    position, radius = start["position"], simulation.params["alignment_radius"]

    def search() -> Any:
        return cKDTree(position).query_pairs(radius, output_type="ndarray")

    ours = sum(len(pairs.other) for pairs in pairs_within(position[None], radius))
    agreement = _agreeing("pair counts", abs(2 * len(search()) - ours), 0)
    return Rival(f"SciPy {version('scipy')} cKDTree, search alone", search, agreement)


def openmm_forces(n: int) -> Rival:
    import openmm

    _, start, after = _start_and_next("topaz", n, dt=1)
    system, force = openmm.System(), openmm.CustomNonbondedForce("exp(-r) - 5*exp(-r/10)")
    for _agent in range(n):
        system.addParticle(1)
        force.addParticle([])
    system.addForce(force)
    platform = openmm.Platform.getPlatformByName("CPU")
    context = openmm.Context(system, openmm.VerletIntegrator(1e-3), platform, {"Threads": "1"})
    context.setPositions(np.pad(start["position"], [(0, 0), (0, 1)]))

    def forces() -> Any:
        return context.getState(getForces=True)

    theirs = np.array(forces().getForces(asNumpy=True))[:, :2]
    ours = after["position"] - start["position"]
    agreement = _agreeing("forces", float(norm(theirs - ours).max() / norm(ours).max()), 1e-4)
    return Rival(f"OpenMM {version('openmm')}, CPU platform", forces, agreement)


def pyvicsek(n: int) -> Rival:
    import vicsek
    from vicsek.models.particle import Particle

    if not vicsek.kernel_available():
        raise RuntimeError("pyvicsek was installed without its C++ kernel")
    simulation, start, after = _start_and_next("vicsek", n, noise=0)
    box, speed = simulation.params["box"], simulation.params["speed"]

    def model(noise: float) -> Any:
        pairs = zip(start["position"], start["heading"], strict=True)
        particles = [Particle(x.copy(), speed * heading, "", "") for x, heading in pairs]
        return vicsek.Vicsek(
            particles=particles, length=box, interaction_range=1.0, speed=speed, noise_factor=noise
        )

    quiet = model(0)
    quiet.step()
    error = float(norm(unit(np.array(quiet.velocities)) - after["heading"]).max())
    agreement = _agreeing("noise-free headings", error, 1e-9)
    return Rival(f"pyvicsek {version('pyvicsek')}", model(0.25).step, agreement)


def dewi_kadita(n: int) -> Rival:
    import numba
    from dewi_kadita.core.solver import _update_velocities_numba
    from dewi_kadita.core.systems import CouzinSystem

    numba.set_num_threads(1)
    start = Simulation("couzin", n=n).state()
    position, velocity = start["position"] + 500, 3 * start["heading"]
    school = CouzinSystem(n, box_size=1000.0, speed=3.0, r_orientation=2.0, r_attraction=16.0)
    zones = (school.box_size, school.r_repulsion, school.r_orientation, school.r_attraction)

    def step() -> Any:
        """The body of its solver's loop, without the measures, always from our start state."""
        turned = _update_velocities_numba(
            position, velocity, *zones, np.radians(4), 0.05, np.radians(45), 3.0, 1.0
        )
        school.positions = position + 0.1 * turned
        school.apply_periodic_boundary()

    step()
    return Rival(
        f"dewi-kadita {version('dewi-kadita')}", step, "same zones and start; its turning differs"
    )


def our_numpy(model: str) -> Callable[[int], Rival]:
    def rival(n: int) -> Rival:
        run = Simulation(model, n=n, backend="numpy", dtype="float32")
        return Rival("our `numpy` backend, float32", run.step, "validated in lockstep")

    return rival
