"""Rivals that are other people's packages."""

import ctypes
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.rivals import Rival, agreeing, start_and_next
from locust_bench import Simulation
from locust_bench.impls.numpy_cpu.neighbours import pairs_within
from locust_bench.models.geometry import norm, unit


def kd_tree(model: str, n: int) -> Rival:
    from scipy.spatial import cKDTree

    simulation, start, _ = start_and_next(model, n)
    position, radius = start["position"], simulation.params["alignment_radius"]

    def search() -> Any:
        return cKDTree(position).query_pairs(radius, output_type="ndarray")

    ours = sum(len(pairs.other) for pairs in pairs_within(position[None], radius))
    agreement = agreeing("pair counts", abs(2 * len(search()) - ours), 0)
    return Rival(f"SciPy {version('scipy')} cKDTree, search alone", search, agreement)


def openmm_forces(model: str, n: int) -> Rival:
    import openmm

    _, start, after = start_and_next(model, n, dt=1)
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
    agreement = agreeing("forces", float(norm(theirs - ours).max() / norm(ours).max()), 1e-4)
    return Rival(f"OpenMM {version('openmm')}, CPU platform", forces, agreement)


def pyvicsek(model: str, n: int) -> Rival:
    import vicsek
    from vicsek.models.particle import Particle

    if not vicsek.kernel_available():
        raise RuntimeError("pyvicsek was installed without its C++ kernel")
    simulation, start, after = start_and_next(model, n, noise=0)
    box, speed = simulation.params["box"], simulation.params["speed"]

    def flock(noise: float) -> Any:
        pairs = zip(start["position"], start["heading"], strict=True)
        particles = [Particle(x.copy(), speed * heading, "", "") for x, heading in pairs]
        return vicsek.Vicsek(
            particles=particles, length=box, interaction_range=1.0, speed=speed, noise_factor=noise
        )

    quiet = flock(0)
    quiet.step()
    error = float(norm(unit(np.array(quiet.velocities)) - after["heading"]).max())
    agreement = agreeing("noise-free headings", error, 1e-9)
    return Rival(f"pyvicsek {version('pyvicsek')}", flock(0.25).step, agreement)


def dewi_kadita(model: str, n: int) -> Rival:
    import numba
    from dewi_kadita.core.solver import _update_velocities_numba
    from dewi_kadita.core.systems import CouzinSystem

    numba.set_num_threads(1)
    start = Simulation(model, n=n).state()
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


def lammps_search(model: str, n: int) -> Rival:
    """Its binned half list, rebuilt at each step of a run in which no force is computed."""
    # The wheel expects its MPI on the system's path, but pip puts that in the environment.
    ctypes.CDLL(str(Path(sys.prefix, "lib", "libmpi.so.12")), ctypes.RTLD_GLOBAL)
    import lammps

    simulation, start, _ = start_and_next(model, n)
    box, radius = simulation.params["box"], simulation.params["radius"]
    program = lammps.lammps(cmdargs=["-log", "none", "-screen", "none"])
    program.commands_string(f"""
        dimension 2
        atom_modify sort 0 0
        region square block 0 {box!r} 0 {box!r} -0.5 0.5
        create_box 1 square
        mass 1 1
    """)
    by_cell = np.lexsort(np.floor(start["position"] / radius).T)  # as its own sort would leave them
    program.create_atoms(
        n, None, [1] * n, np.pad(start["position"][by_cell], [(0, 0), (0, 1)]).ravel().tolist()
    )
    program.commands_string(f"""
        pair_style zero {radius!r}
        pair_coeff * *
        pair_modify compute no
        neighbor 0 bin
        neigh_modify every 1 delay 0 check no
        run 0 post no
    """)
    found = program.find_pair_neighlist("zero")
    theirs = sum(program.get_neighlist_element_neighbors(found, k)[1] for k in range(n))
    ours = sum(len(pairs.other) for pairs in pairs_within(start["position"][None], radius, box))
    return Rival(
        f"LAMMPS {version('lammps')}, search alone",
        lambda: program.command("run 1 pre no post no"),
        agreeing("pair counts", abs(2 * theirs - ours), 0),
    )
