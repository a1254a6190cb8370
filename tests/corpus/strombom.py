"""Strömbom's local attraction in plain Python, Numba and NumPy."""

# ruff: noqa: NPY002 (the global generator is one of the habits under test)

import math

import numba
import numpy as np

from locust_bench import Backend, StepBackend, Stream

from .host import HostEngine


class Loops(StepBackend):
    """Plain Python on lists, with the suite's draws."""

    models = ("strombom",)

    def groups(self, order, p):
        count = math.floor(p.async_fraction * len(order) + 0.5)
        alone, together = [[i] for i in order[:count]], [order[count:]]
        return alone + together if p.async_first else together + alone

    def steer(self, place, heading, points, angle, p):
        sum_x = sum_y = 0.0
        for x, y in points:
            dx, dy = x - place[0], y - place[1]
            dx, dy = dx - p.box * round(dx / p.box), dy - p.box * round(dy / p.box)
            if math.hypot(dx, dy) < p.radius:
                sum_x += dx
                sum_y += dy
        pull = p.attraction / (math.hypot(sum_x, sum_y) or 1)
        x = heading[0] + pull * sum_x + p.noise * math.cos(angle)
        y = heading[1] + pull * sum_y + p.noise * math.sin(angle)
        length = math.hypot(x, y)
        return (x / length, y / length) if length else heading

    def step(self, state, p, draws):
        u = draws.uniform(Stream.MOTION).tolist()
        positions, headings = state["position"].tolist(), state["heading"].tolist()
        for x, h, kicks, tickets in zip(positions, headings, u[0], u[1], strict=True):
            for group in self.groups(sorted(range(len(x)), key=tickets.__getitem__), p):
                for i in group:
                    h[i] = self.steer(x[i], h[i], x, math.tau * kicks[i], p)
                for i in group:
                    x[i] = [(x[i][k] + p.speed * h[i][k]) % p.box for k in range(2)]
        dtype = state["position"].dtype
        return {"position": np.array(positions, dtype), "heading": np.array(headings, dtype)}


class LoopsAlwaysAsyncFirst(Loops):
    """Ignores `async_first`, so those who take turns always go before the rest."""

    def groups(self, order, p):
        count = math.floor(p.async_fraction * len(order) + 0.5)
        return [[i] for i in order[:count]] + [order[count:]]


@numba.njit
def _seed(seed):
    np.random.seed(seed)


@numba.njit
def _move_group(x, h, group, constants):
    box, radius, speed, attraction, noise = constants
    for i in group:
        pull = 0j
        for j in range(len(x)):
            dx, dy = x[j, 0] - x[i, 0], x[j, 1] - x[i, 1]
            dx, dy = dx - box * np.rint(dx / box), dy - box * np.rint(dy / box)
            if j != i and dx * dx + dy * dy < radius * radius:
                pull += complex(dx, dy)
        new = complex(h[i, 0], h[i, 1]) + noise * np.exp(2j * np.pi * np.random.random())
        if pull != 0:
            new += attraction * pull / abs(pull)
        if new != 0:
            h[i, 0], h[i, 1] = new.real / abs(new), new.imag / abs(new)
    for i in group:
        for k in range(2):
            x[i, k] = (x[i, k] + speed * h[i, k]) % box


@numba.njit
def _run(x, h, steps, constants, schedule):
    count, async_first, reshuffle = schedule
    order = np.arange(len(x))
    for step in range(steps):
        if reshuffle or step == 0:
            np.random.shuffle(order)
        if not async_first:
            _move_group(x, h, order[count:], constants)
        for k in range(count):
            _move_group(x, h, order[k : k + 1], constants)
        if async_first:
            _move_group(x, h, order[count:], constants)


class _JittedEngine(HostEngine):
    reshuffle = True

    def load(self, state):
        super().load(state)
        _seed(self.setup.seed % 2**32)

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        constants = p.box, p.radius, p.speed, p.attraction, p.noise
        schedule = int(p.async_fraction * self.setup.n + 0.5), p.async_first, self.reshuffle
        for r in rows:
            _run(self.state["position"][r], self.state["heading"][r], steps, constants, schedule)
        self.require_finite(first_step + steps)


class _OneOrderEngine(_JittedEngine):
    reshuffle = False


class Jitted(Backend):
    """A whole call in one Numba function, whose own `np.random` is seeded in `load`."""

    own_generator = True
    compiled = True

    def supports(self, model):
        return model.name == "strombom"

    def engine(self, setup):
        return _JittedEngine(setup)


class JittedOrderOnceACall(Jitted):
    """Shuffles once a call, so the agents take their turns in one order throughout."""

    def engine(self, setup):
        return _OneOrderEngine(setup)


def _normalised(v):
    return v / (np.linalg.norm(v, axis=-1, keepdims=True) + 1e-12)


class Batched(StepBackend):
    """NumPy over all replicates at once, with an epsilon and a generator keyed by seed and step."""

    models = ("strombom",)
    own_generator = True

    def directions(self, rng, shape):
        return _normalised(rng.normal(size=shape))

    def step(self, state, p, draws):
        x, h = state["position"].copy(), state["heading"].copy()
        replicates, n, _ = x.shape
        rng = np.random.default_rng([draws.seed, draws.step, *draws.replicates])
        kicks = p.noise * self.directions(rng, x.shape)
        order = rng.random((replicates, n)).argsort(1)
        count = int(np.floor(p.async_fraction * n + 0.5))
        groups = [order[:, k : k + 1] for k in range(count)]
        groups.insert(count if p.async_first else 0, order[:, count:])
        for group in groups:
            who = np.arange(replicates)[:, None], group
            apart = x[:, None] - x[who][:, :, None]
            apart -= p.box * np.rint(apart / p.box)
            near = np.linalg.norm(apart, axis=-1, keepdims=True) < p.radius
            pull = _normalised((near * apart).sum(2))
            h[who] = _normalised(h[who] + p.attraction * pull + kicks[who])
            x[who] = (x[who] + p.speed * h[who]) % p.box
        return {"position": x, "heading": h}


class BatchedSquareNoise(Batched):
    """Normalises points of a square for its random directions, which favours the diagonals."""

    def directions(self, rng, shape):
        return _normalised(rng.uniform(-1, 1, shape))
