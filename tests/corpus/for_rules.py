"""Hand-written backends for the models in `some_rules`."""

# ruff: noqa: NPY002 (the global generator is one of the habits under test)

import math

import numba
import numpy as np
from scipy.spatial import cKDTree

from locust_bench import Backend, StepBackend, Stream, minimum_image, rotated, unit, wrapped

from .host import HostEngine

JOSTLE = "tests.corpus.some_rules:Jostle"
MIDGES = "tests.corpus.some_rules:Midges"


class JostleTree(StepBackend):
    """Pairs from a periodic k-d tree, with the suite's draws and geometry."""

    models = (JOSTLE,)

    def away_for_second(self, towards):
        return towards

    def step(self, state, p, draws):
        x, h = state["position"], state["heading"]
        steer, crowd = h.copy(), np.zeros_like(state["crowd"])
        for r, points in enumerate(x):
            tree = cKDTree(wrapped(points.astype(float), p.box), boxsize=p.box)
            a, b = tree.query_pairs(p.reach, output_type="ndarray").T
            towards = unit(minimum_image(points[b] - points[a], p.box))
            np.add.at(steer[r], a, h[r, b] - p.shyness * towards)
            np.add.at(steer[r], b, h[r, a] + p.shyness * self.away_for_second(towards))
            crowd[r] = np.bincount(np.r_[a, b], minlength=len(points))
        turn = p.noise * (draws.uniform(Stream.MOTION, x.dtype)[0] - 0.5)
        return {
            "position": wrapped(x + p.speed / (1 + 0.1 * crowd[..., None]) * h, p.box),
            "heading": unit(rotated(steer, turn), otherwise=h),
            "crowd": crowd,
        }


class JostleTreeWrongSign(JostleTree):
    """Does not reverse the displacement for the second of a pair, who turns towards the first."""

    def away_for_second(self, towards):
        return -towards


@numba.njit
def _jostle(x, h, crowd, kicks, constants):
    box, reach, speed, shyness, noise = constants
    angle = np.empty(len(x))
    for i in range(len(x)):
        steer_x, steer_y, count = h[i, 0], h[i, 1], 0
        for j in range(len(x)):
            dx, dy = x[j, 0] - x[i, 0], x[j, 1] - x[i, 1]
            dx, dy = dx - box * np.rint(dx / box), dy - box * np.rint(dy / box)
            distance = math.hypot(dx, dy)
            if j != i and distance <= reach:
                push = shyness / distance if distance > 0 else 0.0
                steer_x += h[j, 0] - push * dx
                steer_y += h[j, 1] - push * dy
                count += 1
        angle[i], crowd[i] = math.atan2(steer_y, steer_x) + noise * (kicks[i] - 0.5), count
    for i in range(len(x)):
        for k in range(2):
            x[i, k] = (x[i, k] + speed / (1 + 0.1 * crowd[i]) * h[i, k]) % box
        h[i, 0], h[i, 1] = math.cos(angle[i]), math.sin(angle[i])


class _JostleEngine(HostEngine):
    def __init__(self, setup):
        super().__init__(setup)
        self.rng = np.random.default_rng(setup.seed)
        self.table = self.rng.random((100, len(setup.replicates), setup.n))
        self.used = 0

    def start_again(self):
        self.rng.random(out=self.table)
        self.used = 0

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        constants = p.box, p.reach, p.speed, p.shyness, p.noise
        x, h, crowd = (self.state[name] for name in ("position", "heading", "crowd"))
        for _ in range(steps):
            if self.used == len(self.table):
                self.start_again()
            for r in rows:
                _jostle(x[r], h[r], crowd[r], self.table[self.used, r], constants)
            self.used += 1
        self.require_finite(first_step + steps)


class _RewindingEngine(_JostleEngine):
    def start_again(self):
        self.used = 0


class JostleJitted(Backend):
    """Numba over all pairs, with a table of noise for 100 steps that lasts between calls."""

    own_generator = True
    compiled = True

    def supports(self, model):
        return model.name == JOSTLE

    def engine(self, setup):
        return _JostleEngine(setup)


class JostleJittedRewound(JostleJitted):
    """Rewinds the table without filling it again, so the noise repeats after 100 steps."""

    def engine(self, setup):
        return _RewindingEngine(setup)


class MidgesBroadcast(StepBackend):
    """All pairs by broadcasting, with directions from normals of the global `np.random`."""

    models = (MIDGES,)
    own_generator = True

    def points(self, shape):
        return np.random.standard_normal(shape)

    def step(self, state, p, draws):
        x = state["position"]
        apart = x[:, None] - x[:, :, None]
        pull = (np.exp(-np.linalg.norm(apart, axis=-1, keepdims=True) / p.length) * apart).sum(2)
        kick = self.points(x.shape).astype(x.dtype)
        kick /= np.linalg.norm(kick, axis=-1, keepdims=True)
        v = (1 - p.drag) * state["velocity"] + p.stiffness * pull + p.noise * kick
        return {"position": x + v, "velocity": v}


class MidgesBroadcastCubeNoise(MidgesBroadcast):
    """Normalises points of a cube for its random directions, which favours the corners."""

    def points(self, shape):
        return np.random.uniform(-1, 1, shape)


class _MidgesEngine(HostEngine):
    def load(self, state):
        super().load(state)
        self.rng = np.random.RandomState(self.setup.seed % 2**32)

    def kick(self):
        while True:
            point = self.rng.uniform(-1, 1, 3)
            if 0 < point @ point <= 1:
                return point / math.hypot(*point)

    def move(self, x, old, new):
        x += new

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        for r in rows:
            x, v = self.state["position"][r], self.state["velocity"][r]
            for _ in range(steps):
                new = np.empty_like(v)
                for i in range(len(x)):
                    apart = x - x[i]
                    pull = np.exp(-np.sqrt((apart**2).sum(1)) / p.length) @ apart
                    new[i] = (1 - p.drag) * v[i] + p.stiffness * pull + p.noise * self.kick()
                self.move(x, v, new)
                v[:] = new
        self.require_finite(first_step + steps)


class _LaggingEngine(_MidgesEngine):
    def move(self, x, old, new):
        x += old


class MidgesPerAgent(Backend):
    """A loop over agents, with directions by rejection from a `RandomState` seeded in `load`."""

    own_generator = True

    def supports(self, model):
        return model.name == MIDGES

    def engine(self, setup):
        return _MidgesEngine(setup)


class MidgesPerAgentOldVelocity(MidgesPerAgent):
    """Moves by the old velocity, and not the new one."""

    def engine(self, setup):
        return _LaggingEngine(setup)
