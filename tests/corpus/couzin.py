"""Couzin's three zones in NumPy, plain Python and Numba."""

import math
import random

import numba
import numpy as np

from locust_bench import Backend, StepBackend, Stream, dot, norm, on_sphere, unit

from .host import HostEngine


def _across(vector, axis):
    return vector - dot(vector, axis)[..., None] * axis


def _tilted(axis, side, angle):
    return np.cos(angle)[..., None] * axis + np.sin(angle)[..., None] * side


class Broadcast(StepBackend):
    """Masks over all pairs, with the suite's draws and geometry."""

    models = ("couzin",)

    def repelling(self, close, seen):
        return close

    def step(self, state, p, draws):
        x, h = state["position"], state["heading"]
        apart = x[:, None] - x[:, :, None]
        distance, towards = norm(apart), unit(apart)
        cosine = np.clip(dot(towards, h[:, :, None]), -1, 1)
        seen = cosine >= math.cos(math.radians(p.field_of_view / 2))
        close = (distance < p.repulsion_radius) & ~np.eye(x.shape[1], dtype=bool)
        close = self.repelling(close, seen)
        middle = p.repulsion_radius + p.orientation_width
        orienting = seen & (distance >= p.repulsion_radius) & (distance < middle)
        attracting = seen & (distance >= middle) & (distance <= middle + p.attraction_width)
        align, approach = orienting @ h, (attracting[..., None] * towards).sum(2)
        social = unit(align) + unit(approach) if p.zone_sum == "unit" else align + approach
        away = -(close[..., None] * towards).sum(2)
        wanted = unit(np.where(close.any(2)[..., None], away, social), otherwise=h)

        u = draws.uniform(Stream.MOTION, x.dtype)
        side = on_sphere(u)
        error = p.noise * np.sqrt(-2 * np.log(1 - u[2])) * np.cos(math.tau * u[3])
        wanted = _tilted(wanted, unit(_across(side, wanted)), error)

        sideways = _across(wanted, h)
        angle = np.arctan2(norm(sideways), dot(wanted, h))
        straight = norm(sideways) < 16 * np.finfo(x.dtype).eps
        sideways = unit(_across(np.where(straight[..., None], side, sideways), h))
        h = unit(_tilted(h, sideways, np.minimum(angle, math.radians(p.turn_rate) * p.dt)))
        return {"position": x + p.speed * p.dt * h, "heading": h}


class BroadcastBlindToRepulsion(Broadcast):
    """Lets the blind cone hide those in the zone of repulsion too."""

    def repelling(self, close, seen):
        return close & seen


def _normalised(v):
    length = math.hypot(*v)
    return v / length if length > 0 else v


def _any_perpendicular(v):
    return _normalised(np.cross(v, [random.gauss(0, 1) for _ in range(3)]))


class PerAgent(StepBackend):
    """A loop over agents with Rodrigues' rotation and the `random` module, only in float64."""

    models = ("couzin",)
    dtypes = ("float64",)
    own_generator = True

    def half_view(self, p):
        return math.radians(p.field_of_view) / 2

    def wanted(self, i, x, h, p):
        apart = x - x[i]
        distance = np.linalg.norm(apart, axis=1)
        others = distance > 0  # This skips the agent itself, and any at the same point.
        towards, distance = apart[others] / distance[others, None], distance[others]
        if (distance < p.repulsion_radius).any():
            return -towards[distance < p.repulsion_radius].sum(0)
        seen = np.arccos(np.clip(towards @ h[i], -1, 1)) <= self.half_view(p)
        middle = p.repulsion_radius + p.orientation_width
        align = h[others][seen & (distance < middle)].sum(0)
        far = (distance >= middle) & (distance <= middle + p.attraction_width)
        approach = towards[seen & far].sum(0)
        return (
            align + approach if p.zone_sum == "raw" else _normalised(align) + _normalised(approach)
        )

    def step(self, state, p, draws):
        heading = np.empty_like(state["heading"])
        limit = math.radians(p.turn_rate) * p.dt
        for r, (x, h) in enumerate(zip(state["position"], state["heading"], strict=True)):
            for i, own in enumerate(h):
                goal = self.wanted(i, x, h, p)
                goal = _normalised(goal) if goal.any() else own
                error = random.gauss(0, p.noise)
                goal = goal * math.cos(error) + _any_perpendicular(goal) * math.sin(error)
                axis = np.cross(own, goal)
                sine = math.hypot(*axis)
                if math.atan2(sine, own @ goal) > limit:
                    axis = axis / sine if sine > 1e-12 else _any_perpendicular(own)
                    goal = own * math.cos(limit) + np.cross(axis, own) * math.sin(limit)
                heading[r, i] = _normalised(goal)
        return {"position": state["position"] + p.speed * p.dt * heading, "heading": heading}


class PerAgentWholeView(PerAgent):
    """Compares the angle off the heading with the whole field of view, and not half of it."""

    def half_view(self, p):
        return math.radians(p.field_of_view)


@numba.njit(fastmath=True)
def _dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@numba.njit(fastmath=True)
def _unit(v):
    length = math.sqrt(_dot(v, v))
    return v / length if length > 0 else v


@numba.njit(fastmath=True)
def _wanted(i, x, h, zones):
    inner, middle, outer, least_cosine, normalise = zones
    away, align, approach, u = np.zeros(3), np.zeros(3), np.zeros(3), np.zeros(3)
    crowded = False
    for j in range(len(x)):
        for k in range(3):
            u[k] = x[j, k] - x[i, k]
        distance = math.sqrt(_dot(u, u))
        if j == i or distance > outer:
            continue
        u /= max(distance, 1e-300)
        if distance < inner:
            crowded = True
            away -= u
        elif _dot(u, h[i]) >= least_cosine:
            if distance < middle:
                align += h[j]
            else:
                approach += u
    if crowded:
        return away
    return _unit(align) + _unit(approach) if normalise else align + approach


@numba.njit(fastmath=True)
def _turned(own, goal, normals, noise, limit):
    goal = _unit(goal) if _dot(goal, goal) > 0 else own.copy()
    side, error = normals[:3], noise * normals[3]
    goal = goal * math.cos(error) + _unit(side - _dot(side, goal) * goal) * math.sin(error)
    across = goal - _dot(goal, own) * own
    sine = math.sqrt(_dot(across, across))
    if math.atan2(sine, _dot(goal, own)) <= limit:
        return _unit(goal)
    if sine < 1e-12:
        across = side - _dot(side, own) * own
    return _unit(own * math.cos(limit) + _unit(across) * math.sin(limit))


@numba.njit(parallel=True, fastmath=True)
def _headings(x, h, normals, zones, turning):
    new = np.empty_like(h)
    for i in numba.prange(len(x)):
        new[i] = _turned(_unit(h[i]), _wanted(i, x, h, zones), normals[i], turning[0], turning[1])
    return new


class _ParallelEngine(HostEngine):
    def __init__(self, setup):
        super().__init__(setup)
        self.rng = np.random.Generator(np.random.MT19937([setup.seed, setup.replicates.start]))

    def outer_radius(self, p):
        return p.repulsion_radius + p.orientation_width + p.attraction_width

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        numba.set_num_threads(min(self.setup.threads, numba.config.NUMBA_NUM_THREADS))
        zones = (
            p.repulsion_radius,
            p.repulsion_radius + p.orientation_width,
            self.outer_radius(p),
            math.cos(math.radians(p.field_of_view / 2)) if p.field_of_view < 360 else -2.0,
            p.zone_sum == "unit",
        )
        turning = p.noise, math.radians(p.turn_rate) * p.dt
        for r in rows:
            x, h = self.state["position"][r].astype(float), self.state["heading"][r].astype(float)
            for _ in range(steps):
                h = _headings(x, h, self.rng.standard_normal((len(x), 4)), zones, turning)
                x += p.speed * p.dt * h
            self.state["position"][r], self.state["heading"][r] = x, h
        self.require_finite(first_step + steps)


class _ShortSightedEngine(_ParallelEngine):
    def outer_radius(self, p):
        return p.repulsion_radius + p.attraction_width


class Parallel(Backend):
    """Numba with prange and fastmath, in doubles within a call, with normals drawn outside it."""

    own_generator = True
    compiled = True
    threaded = True

    def supports(self, model):
        return model.name == "couzin"

    def engine(self, setup):
        return _ParallelEngine(setup)


class ParallelShortSighted(Parallel):
    """Leaves the zone of orientation's width out of the outer radius."""

    def engine(self, setup):
        return _ShortSightedEngine(setup)
