"""Flocking by sight, in Numba."""

import cmath
import math
from typing import NamedTuple

import numba
import numpy as np

from locust_bench import Backend

from .host import HostEngine

FIELDS = ("position", "velocity", "previous_position", "previous_velocity")
PRINCIPAL, OMID, COMPLID, PARTID = range(4)
TORUS, CORRIDOR, RING = range(3)
NARROWEST = 1e-6


class _Constants(NamedTuple):
    strategy: int
    arena: int
    printed: bool
    exact: bool
    most_neighbours: int
    steering: float
    radius: float
    speed: float
    aspect: float
    width: float
    height: float
    inner_radius: float
    outer_radius: float


@numba.njit
def _signed(angle):
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


@numba.njit
def _shortest(z, c):
    if c.arena == TORUS:
        z -= c.width * np.rint(z.real / c.width)
    if c.arena != RING:
        z -= 1j * c.height * np.rint(z.imag / c.height)
    return z


@numba.njit
def _axis(v):
    return v / abs(v) if v != 0 else 1 + 0j


@numba.njit
def _clip(v, most):
    return v * (most / max(abs(v), most))


@numba.njit
def _diagonal(s, corner):
    a, b = cmath.phase(1 + corner / s), cmath.phase(1 - corner / s)
    return min(a, b), max(a, b)


@numba.njit
def _arc(s, side, h, c):
    """A body's middle, its width, and 1 if it can hide others."""
    if s == 0:
        return 0.0, np.pi, 0.0
    one = _diagonal(s, h * complex(0.5, 0.5 / c.aspect))
    two = _diagonal(s, h * complex(0.5, -0.5 / c.aspect))
    if not c.exact:
        low, high = one if (side / h).imag < 0 else two
    elif abs((s / h).real) < 0.5 and abs((s / h).imag) < 0.5 / c.aspect:
        low, high = one if one[1] - one[0] >= two[1] - two[0] else two
    else:
        low, high = min(one[0], two[0]), max(one[1], two[1])
    return cmath.phase(s) + (low + high) / 2, high - low, 1.0 if high - low >= NARROWEST else 0.0


@numba.njit
def _widest_gap(arcs, k):
    """The middle and width of the widest part of arc k that the earlier arcs leave in view."""
    middle, width = arcs[k, 0], arcs[k, 1]
    best_start = best = 0.0
    # A gap begins at the arc's own start, or where a nearer arc ends.
    for a in range(-1, k):
        start = -width / 2 if a < 0 else _signed(arcs[a, 0] - middle) + arcs[a, 1] / 2
        if start < -width / 2 or (a >= 0 and not arcs[a, 2]):
            continue
        end = width / 2
        for b in range(k):
            offset = _signed(arcs[b, 0] - middle)
            if arcs[b, 2] and offset + arcs[b, 1] / 2 > start:
                end = min(end, offset - arcs[b, 1] / 2)
        if end - start > best:
            best_start, best = start, end - start
    return middle + best_start + best / 2, best


@numba.njit
def _view(arcs, k, bearings, strategy):
    """The bearing and width that are used in each frame. A width of 0 means that it is ignored."""
    whole = bearings[0], arcs[0, k, 1], bearings[1], arcs[1, k, 1]
    if strategy == PRINCIPAL:
        return whole
    pieces = _widest_gap(arcs[0], k) + _widest_gap(arcs[1], k)
    partly = pieces[1] < whole[1] or pieces[3] < whole[3]
    if min(pieces[1], pieces[3]) < NARROWEST or (partly and strategy == OMID):
        return 0.0, 0.0, 0.0, 0.0
    return pieces if partly and strategy == PARTID else whole


@numba.njit
def _look(i, frames, c):
    x, v, old_x, old_v = frames
    distance = np.array([abs(_shortest(z - x[i], c)) for z in x])
    distance[i] = np.inf
    near = np.flatnonzero(distance <= c.radius)
    near = near[np.argsort(distance[near], kind="mergesort")][: c.most_neighbours]
    own_turn = cmath.phase(_axis(v[i])) - cmath.phase(_axis(old_v[i]))
    arcs = np.empty((2, len(near), 3))
    total, count = 0j, 0
    for k, j in enumerate(near):
        s, old_s = _shortest(x[j] - x[i], c), _shortest(old_x[j] - old_x[i], c)
        was = old_s if c.printed else _shortest(old_x[j] - x[i], c)
        arcs[0, k] = _arc(s, s, _axis(v[j]), c)
        arcs[1, k] = _arc(was, old_s, _axis(old_v[j]), c)
        bearings = cmath.phase(s), cmath.phase(old_s)
        bearing, alpha, old_bearing, old_alpha = _view(arcs, k, bearings, c.strategy)
        if s == 0:
            count += 1
        elif min(alpha, old_alpha) >= NARROWEST:
            r = math.hypot(1, 1 / c.aspect) / (2 * math.tan(alpha / 2))
            across = _signed(bearing - old_bearing - own_turn) if old_s != 0 else 0.0
            total += cmath.rect(r, bearing) * complex((old_alpha - alpha) / math.sin(alpha), across)
            count += 1
    return total, count


@numba.njit
def _walls(x, v, c):
    if c.arena == CORRIDOR:
        if (v.real < 0 and x.real < 1 / 3) or (v.real > 0 and x.real > c.width - 1 / 3):
            return complex(v.real * (math.tanh(abs(v.real) / (2 * c.speed)) - 1), v.imag)
    elif c.arena == RING and x != 0:
        outer = abs(x) > c.outer_radius - 2 / 3 and (v / x).real > 0
        inner = abs(x) < c.inner_radius + 2 / 3
        return v + (0.1 * inner - 0.02 * outer) * c.speed * x / abs(x)
    return v


@numba.njit
def _step(frames, first, c):
    x, v, old_x, old_v = frames
    new_x, new_v = np.empty_like(x), np.empty_like(v)
    for i in range(len(x)):
        w = v[i]
        total, count = _look(i, frames, c)
        if count and not (first and x[i] == old_x[i] and v[i] == old_v[i]):
            w += c.steering * (total / count - w if c.printed else _clip(total / count, c.speed))
        w = _walls(x[i], _clip(w, c.speed), c)
        z = x[i] + (v[i] if c.printed else w)
        if not c.printed and c.arena != RING and w != 0:
            w *= c.speed / abs(w)
        across = z.real % c.width if c.arena == TORUS else z.real
        new_x[i], new_v[i] = complex(across, z.imag if c.arena == RING else z.imag % c.height), w
    return new_x, new_v, x, v


class _JittedEngine(HostEngine):
    def most_neighbours(self):
        return self.setup.n

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        constants = _Constants(
            ("principal", "omid", "complid", "partid").index(p.strategy),
            ("torus", "corridor", "ring").index(p.arena),
            p.dynamics == "printed",
            p.outline == "exact",
            self.most_neighbours(),
            *(float(getattr(p, name)) for name in _Constants._fields[5:]),
        )
        for r in rows:
            frames = tuple(self.state[name][r] @ np.array([1, 1j]) for name in FIELDS)
            for step in range(first_step, first_step + steps):
                frames = _step(frames, step == 0, constants)
            for name, z in zip(FIELDS, frames, strict=True):
                self.state[name][r] = np.c_[z.real, z.imag]
        self.require_finite(first_step + steps)


class _SixteenEngine(_JittedEngine):
    def most_neighbours(self):
        return 16


class Jitted(Backend):
    """Numba on complex doubles, which searches each arc for its widest gap."""

    compiled = True

    def supports(self, model):
        return model.name == "vision"

    def engine(self, setup):
        return _JittedEngine(setup)


class JittedNearestSixteen(Jitted):
    """Has room for only the nearest 16 neighbours, and drops the rest."""

    def engine(self, setup):
        return _SixteenEngine(setup)
