"""Topaz's rolling swarms in SciPy, Numba and complex NumPy."""

import math

import numba
import numpy as np
from scipy.spatial.distance import cdist

from locust_bench import Backend, StepBackend, Stream

from .host import HostEngine


class Cdist(StepBackend):
    """A matrix of distances from `cdist`, in doubles, with the suite's draws."""

    models = ("topaz",)

    def hold(self, velocity, resting):
        velocity[resting] = 0

    def step(self, state, p, draws):
        u = draws.uniform(Stream.MOTION)
        new = np.empty_like(state["position"])
        for r, x in enumerate(state["position"].astype(float)):
            distance = cdist(x, x)
            distance[distance == 0] = np.inf
            weight = (p.attraction * np.exp(-distance / p.length) - np.exp(-distance)) / distance
            v = np.einsum("ij,ijk->ik", weight, x - x[:, None]) + np.array([p.wind, -p.gravity])
            size, angle = p.noise * u[1, r] * np.hypot(*v.T), 2 * np.pi * u[0, r]
            v += size[:, None] * np.c_[np.cos(angle), np.sin(angle)]
            if p.ground:
                self.hold(v, (x[:, 1] <= 0) & (v[:, 1] <= 0))
            new[r] = x + p.dt * v
        if p.ground:
            new[..., 1] = np.maximum(new[..., 1], 0)
        return {"position": new}


class CdistSliding(Cdist):
    """Stops only the vertical motion of those on the ground, so they slide along it."""

    def hold(self, velocity, resting):
        velocity[resting, 1] = 0


@numba.njit(fastmath=True)
def _social(x, attraction, length, end):
    v = np.zeros(x.shape)
    for i in range(len(x) - 1):
        for j in range(i + 1, end):
            dx, dz = x[j, 0] - x[i, 0], x[j, 1] - x[i, 1]
            r = math.sqrt(dx * dx + dz * dz)
            if r == 0:
                continue
            pull = (attraction * math.exp(-r / length) - math.exp(-r)) / r
            v[i, 0] += pull * dx
            v[i, 1] += pull * dz
            v[j, 0] -= pull * dx
            v[j, 1] -= pull * dz
    return v


@numba.njit
def _move(x, v, u, constants):
    wind, gravity, noise, dt, ground = constants
    for i in range(len(x)):
        vx, vz = v[i, 0] + wind, v[i, 1] - gravity
        size = noise * u[1, i] * math.hypot(vx, vz)
        vx += size * math.cos(2 * math.pi * u[0, i])
        vz += size * math.sin(2 * math.pi * u[0, i])
        if ground and x[i, 1] == 0 and vz <= 0:
            continue
        x[i, 0] += dt * vx
        x[i, 1] += dt * vz
        if ground and x[i, 1] < 0:
            x[i, 1] = 0


class _HalfPairsEngine(HostEngine):
    def end(self):
        return self.setup.n

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        constants = p.wind, p.gravity, p.noise, p.dt, p.ground
        for step in range(first_step, first_step + steps):
            u = self.setup.draws(step).uniform(Stream.MOTION)
            for r in rows:
                x = self.state["position"][r]
                _move(x, _social(x, p.attraction, p.length, self.end()), u[:, r], constants)
            self.require_finite(step + 1)


class _OneShortEngine(_HalfPairsEngine):
    def end(self):
        return self.setup.n - 1


class HalfPairs(Backend):
    """Numba with fastmath, which visits each pair once and skips coincident agents."""

    compiled = True

    def supports(self, model):
        return model.name == "topaz"

    def engine(self, setup):
        return _HalfPairsEngine(setup)


class HalfPairsOneShort(HalfPairs):
    """The inner loop stops one short, so the last agent neither pulls nor is pulled."""

    def engine(self, setup):
        return _OneShortEngine(setup)


class Complex(StepBackend):
    """Complex doubles, an epsilon under the distance, and a generator seeded by the system."""

    models = ("topaz",)
    dtypes = ("float64",)
    own_generator = True

    def __init__(self):
        self.rng = np.random.default_rng()

    def shares(self, shape):
        return self.rng.random(shape)

    def step(self, state, p, draws):
        z = state["position"][..., 0] + 1j * state["position"][..., 1]
        apart = z[:, None] - z[:, :, None]
        r = abs(apart)
        pull = p.attraction * np.exp(-r / p.length) - np.exp(-r)
        v = (pull * apart / (r + 1e-12)).sum(2) + complex(p.wind, -p.gravity)
        if p.noise:
            kick = self.shares(z.shape) * np.exp(2j * np.pi * self.rng.random(z.shape))
            v += p.noise * abs(v) * kick
        if p.ground:
            v[(z.imag <= 0) & (v.imag <= 0)] = 0
        z += p.dt * v
        return {"position": np.stack([z.real, z.imag.clip(0) if p.ground else z.imag], -1)}


class ComplexNoiseInDisc(Complex):
    """Draws the random velocity uniformly over a disc, so its size is not uniform."""

    def shares(self, shape):
        return np.sqrt(self.rng.random(shape))
