"""Hopper bands in SciPy, plain Python, NumPy and Numba."""

import cmath
import math

import numba
import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from locust_bench import Backend, StepBackend, Stream, chance, direction, norm, unit

from .host import HostEngine


def _march(s, u, p):
    """Rules 1 to 4 for one replicate, in place. `u` has three rows of uniform numbers."""
    x, h, timer = s["position"], s["heading"], s["timer"]
    h[:] = unit((1 - p.noise) * h + p.noise * direction(2 * np.pi * u[0]), otherwise=h)
    timer[(timer <= -p.pause_time) & (u[1] < chance(p.resume_probability))] = p.march_time
    marching = timer > 0
    timer -= 1
    hops = u[2] < chance(p.hop_probability)
    hops |= s["crowded"] & (u[2] < chance(p.crowded_hop_probability))
    x += (marching * (p.speed + p.hop_speed * hops))[:, None] * h
    h[(x < 0) | (x > p.box)] *= -1
    x[:] = np.where(x > p.box, 2 * p.box - x, abs(x))


def _steer(h, sums, p):
    """Rule 6, in place, from the sums of the three zones."""
    away, along, towards = map(unit, sums) if p.zone_sum == "unit" else sums
    omega = p.repulsion * away + p.alignment * along + p.attraction * towards
    h[:] = unit(p.inertia * h + (1 - p.inertia) * unit(omega), otherwise=h)


class _Hopper(Backend):
    def supports(self, model):
        return model.name == "hopper"

    def engine(self, setup):
        return self.engine_class(setup)


class Tree(StepBackend):
    """Pairs from a k-d tree and sums by `bincount`, with the suite's draws and geometry."""

    models = ("hopper",)

    def blocked(self, others, p):
        return others > p.occlusion

    def step(self, state, p, draws):
        state = {name: values.copy() for name, values in state.items()}
        u = draws.uniform(Stream.MOTION, state["position"].dtype)
        for r in range(u.shape[1]):
            s = {name: values[r] for name, values in state.items()}
            _march(s, u[:, r], p)
            self.look(s, p)
        return state

    def look(self, s, p):
        x, h, n = s["position"], s["heading"], len(s["position"])
        pairs = cKDTree(x).query_pairs(p.attraction_radius, output_type="ndarray")
        i, j = np.concatenate([pairs, pairs[:, ::-1]]).T
        distance, towards = norm(x[j] - x[i]), unit(x[j] - x[i])
        close, nearby = distance <= p.repulsion_radius, distance <= p.alignment_radius
        blocked = self.blocked(np.bincount(i[nearby], minlength=n), p)
        zones = (close, -towards), (nearby & ~close, h[j]), (~nearby & ~blocked[i], towards)
        sums = [
            np.stack([np.bincount(i, zone * column, n) for column in values.T], -1).astype(float)
            for zone, values in zones
        ]
        s["crowded"][:] = np.bincount(i[close], minlength=n) > 0
        _steer(h, sums, p)


class TreeOccludedEarly(Tree):
    """Blocks attraction at exactly `occlusion` others, and not only above it."""

    def blocked(self, others, p):
        return others >= p.occlusion


def _unit(z, otherwise=0j):
    return z / abs(z) if z else otherwise


class _Locust:
    def __init__(self, position, heading, timer, crowded):
        self.z, self.h = complex(*position), complex(*heading)
        self.timer, self.crowded = timer, crowded

    def march(self, u, p):
        self.h = _unit((1 - p.noise) * self.h + cmath.rect(p.noise, math.tau * u[0]), self.h)
        if self.timer <= -p.pause_time and u[1] < p.resume_probability:
            self.timer = p.march_time
        if self.timer > 0:
            odds = max(p.hop_probability, p.crowded_hop_probability if self.crowded else 0)
            self.z += (p.speed + (p.hop_speed if u[2] < odds else 0)) * self.h
        self.timer -= 1

    def bounce(self, box):
        x, y = self.z.real, self.z.imag
        if not 0 <= x <= box:
            x, self.h = -x if x < 0 else 2 * box - x, -self.h.conjugate()
        if not 0 <= y <= box:
            y, self.h = -y if y < 0 else 2 * box - y, self.h.conjugate()
        self.z = complex(x, y)

    def look(self, band, p):
        away = along = towards = 0j
        close = aligned = 0
        for other in band:
            apart = other.z - self.z
            if other is self or abs(apart) > p.attraction_radius:
                continue
            if abs(apart) <= p.repulsion_radius:
                away -= _unit(apart)
                close += 1
            elif abs(apart) <= p.alignment_radius:
                along += other.h
                aligned += 1
            else:
                towards += _unit(apart)
        if close + aligned > p.occlusion:
            towards = 0j
        if p.zone_sum == "unit":
            away, along, towards = _unit(away), _unit(along), _unit(towards)
        self.crowded = close > 0
        omega = p.repulsion * away + p.alignment * along + p.attraction * towards
        return _unit(p.inertia * self.h + (1 - p.inertia) * _unit(omega), self.h)


class _StubbornLocust(_Locust):
    def bounce(self, box):
        heading = self.h
        super().bounce(box)
        self.h = heading


class Objects(StepBackend):
    """A Python object for each locust, on complex numbers, with the suite's draws."""

    models = ("hopper",)
    locust = _Locust

    def step(self, state, p, draws):
        new = {name: values.copy() for name, values in state.items()}
        for r, numbers in enumerate(draws.uniform(Stream.MOTION).transpose(1, 2, 0).tolist()):
            columns = [state[k][r].tolist() for k in ("position", "heading", "timer", "crowded")]
            band = [self.locust(*row) for row in zip(*columns, strict=True)]
            for locust, u in zip(band, numbers, strict=True):
                locust.march(u, p)
                locust.bounce(p.box)
            for i, locust in enumerate(band):
                heading = locust.look(band, p)
                new["position"][r, i] = locust.z.real, locust.z.imag
                new["heading"][r, i] = heading.real, heading.imag
                new["timer"][r, i], new["crowded"][r, i] = locust.timer, locust.crowded
        return new


class ObjectsUnturnedByWalls(Objects):
    """Walls mirror the position, but not the heading."""

    locust = _StubbornLocust


class _DenseEngine(HostEngine):
    def __init__(self, setup):
        super().__init__(setup)
        self.rng = np.random.default_rng(setup.seed)

    def numbers(self, steps):
        for _ in range(steps):
            yield self.rng.random((3, self.setup.n))

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        for r in rows:
            s = {name: values[r] for name, values in self.state.items()}
            x, h = s["position"], s["heading"]
            for u in self.numbers(steps):
                _march(s, u, p)
                distance = cdist(x, x)
                np.fill_diagonal(distance, np.inf)
                towards = (x - x[:, None]) / np.maximum(distance, 1e-12)[..., None]
                close, nearby = distance < p.repulsion_radius, distance < p.alignment_radius
                far = ~nearby & (distance < p.attraction_radius)
                far[nearby.sum(1) > p.occlusion] = False
                away, approach = (np.einsum("ij,ijk->ik", z, towards) for z in (close, far))
                s["crowded"][:] = close.any(1)
                _steer(h, (-away, (nearby & ~close) @ h, approach), p)
        self.require_finite(first_step + steps)


class _SameHoppersEngine(_DenseEngine):
    def numbers(self, steps):
        hops = self.rng.random(self.setup.n)
        for _ in range(steps):
            yield (*self.rng.random((2, self.setup.n)), hops)


class Dense(_Hopper):
    """Masks over `cdist`, with `<` at the zones' edges, seeded when the engine is made."""

    own_generator = True
    engine_class = _DenseEngine


class DenseHopsOnceACall(Dense):
    """Draws the numbers for hopping once a call, so the same locusts hop at every step."""

    engine_class = _SameHoppersEngine


def _cells(x, reach):
    """Each agent's cell, numbered with a spare column so that rows do not meet, and the stride."""
    x = x.astype(float) - x.min(0)
    cell = (x / max(reach * 1.0001, x.max() / 1e6)).astype(np.int64)
    stride = cell[:, 1].max() + 3
    return cell[:, 0] * stride + cell[:, 1], stride


@numba.njit(parallel=True, fastmath=True)
def _zone_sums(x, h, keys, stride, limits):
    inner, middle, outer, occlusion = limits
    order = np.argsort(keys)
    ordered = keys[order]
    sums, crowded = np.zeros((3, len(x), 2)), np.zeros(len(x), np.bool_)
    for i in numba.prange(len(x)):
        nearby = 0
        for shift in range(-1, 2):
            key = keys[i] + shift * stride
            for at in range(np.searchsorted(ordered, key - 1), np.searchsorted(ordered, key + 2)):
                j = order[at]
                dx, dy = x[j, 0] - x[i, 0], x[j, 1] - x[i, 1]
                distance = math.sqrt(dx * dx + dy * dy)
                if j == i or distance > outer:
                    continue
                nearby += distance <= middle
                if distance <= inner:
                    crowded[i] = True
                    if distance > 0:
                        sums[0, i, 0] -= dx / distance
                        sums[0, i, 1] -= dy / distance
                elif distance <= middle:
                    sums[1, i, 0] += h[j, 0]
                    sums[1, i, 1] += h[j, 1]
                else:
                    sums[2, i, 0] += dx / distance
                    sums[2, i, 1] += dy / distance
        if nearby > occlusion:
            sums[2, i, :] = 0
    return sums, crowded


class _CellsEngine(HostEngine):
    carried = ("position", "heading", "timer", "crowded", "tag")

    def load(self, state):
        super().load(state)
        self.rngs = [np.random.default_rng([self.setup.seed, k]) for k in self.setup.replicates]

    def advance(self, first_step, steps, rows):
        p, n = self.setup.params, self.setup.n
        numba.set_num_threads(min(self.setup.threads, numba.config.NUMBA_NUM_THREADS))
        limits = p.repulsion_radius, p.alignment_radius, p.attraction_radius, p.occlusion
        for r in rows:
            s, ids = {name: values[r].copy() for name, values in self.state.items()}, np.arange(n)
            for k in range(1, steps + 1):
                _march(s, self.rngs[r].random((3, n)), p)
                keys, stride = _cells(s["position"], p.attraction_radius)
                sums, s["crowded"] = _zone_sums(s["position"], s["heading"], keys, stride, limits)
                _steer(s["heading"], sums, p)
                if k % 100 == 0:  # Keep neighbours near each other in memory.
                    order = np.argsort(keys)
                    ids = ids[order]
                    s |= {name: s[name][order] for name in self.carried}
            for name, values in s.items():
                self.state[name][r, ids] = values
        self.require_finite(first_step + steps)


class _TimerlessSortEngine(_CellsEngine):
    carried = ("position", "heading", "crowded", "tag")


class Cells(_Hopper):
    """Numba cells with prange, a sort at every 100th step of a call, and seeding in `load`."""

    own_generator = True
    compiled = True
    threaded = True
    engine_class = _CellsEngine


class CellsSortedWithoutTimers(Cells):
    """The sort at every 100th step of a call leaves the timers behind."""

    engine_class = _TimerlessSortEngine
