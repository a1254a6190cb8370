"""Vicsek's model in Python, NumPy, SciPy and Numba."""

# ruff: noqa: NPY002 (the global generator is one of the habits under test)

import math

import numba
import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from locust_bench import Backend, Engine, StepBackend, Stream, minimum_image, rotated, unit, wrapped

from .host import HostEngine


def _pairs(points, box, radius):
    points = points.astype(float) % box
    points[points >= box] = 0  # The tree refuses a point that rounding has put on the far edge.
    return cKDTree(points, boxsize=box).query_pairs(radius, output_type="ndarray").T


def _local_sums(values, a, b):
    total = values.copy()
    np.add.at(total, a, values[b])
    np.add.at(total, b, values[a])
    return total


class _Vicsek(Backend):
    def supports(self, model):
        return model.name == "vicsek"

    def engine(self, setup):
        return self.engine_class(setup)


class Loops(StepBackend):
    """Plain Python loops with the suite's draws, `% box`, and atan2 of a sum that could be zero."""

    models = ("vicsek",)

    def step(self, state, p, draws):
        new = {name: np.empty_like(values) for name, values in state.items()}
        for r, kicks in enumerate(draws.uniform(Stream.MOTION)[0].tolist()):
            points, headings = state["position"][r].tolist(), state["heading"][r].tolist()
            new["position"][r] = [
                ((x + p.speed * c) % p.box, (y + p.speed * s) % p.box)
                for (x, y), (c, s) in zip(points, headings, strict=True)
            ]
            turned = self.output(headings)
            for i, (x, y) in enumerate(points):
                sum_x = sum_y = 0.0
                for (x2, y2), (c, s) in zip(points, headings, strict=True):
                    dx, dy = abs(x2 - x), abs(y2 - y)
                    if math.hypot(min(dx, p.box - dx), min(dy, p.box - dy)) <= p.radius:
                        sum_x += c
                        sum_y += s
                angle = math.atan2(sum_y, sum_x) + p.noise * (kicks[i] - 0.5)
                turned[i] = math.cos(angle), math.sin(angle)
            new["heading"][r] = turned
        return new

    def output(self, headings):
        return list(headings)


class LoopsInPlace(Loops):
    """Updates headings in place, so that later agents see the new headings of earlier ones."""

    def output(self, headings):
        return headings


class Broadcast(StepBackend):
    """All pairs by broadcasting, with `<`, an epsilon, and global `np.random`, never seeded."""

    models = ("vicsek",)
    own_generator = True

    def step(self, state, p, draws):
        x, h = state["position"], state["heading"]
        h = h / np.linalg.norm(h, axis=-1, keepdims=True)
        apart = x[:, :, None] - x[:, None]
        apart -= p.box * np.round(apart / p.box)
        mean = ((apart**2).sum(-1) < p.radius**2) @ h
        mean /= np.linalg.norm(mean, axis=-1, keepdims=True) + 1e-12
        turn = self.turns(p.noise, x.shape[:2]).astype(x.dtype)
        return {"position": (x + p.speed * h) % p.box, "heading": rotated(mean, turn)}

    def turns(self, width, shape):
        return np.random.uniform(-width / 2, width / 2, shape)


class BroadcastNormalNoise(Broadcast):
    """Draws normal turns of the right variance in place of uniform ones."""

    def turns(self, width, shape):
        return np.random.normal(0, width / math.sqrt(12), shape)


class _ComplexEngine(Engine):
    def __init__(self, setup):
        super().__init__(setup)
        self.rng = np.random.default_rng([setup.seed, setup.replicates.start])

    def load(self, state):
        self.z, self.h = (state[name] @ np.array([1, 1j]) for name in ("position", "heading"))

    def read(self):
        return {
            name: np.stack([z.real, z.imag], -1).astype(self.setup.dtype)
            for name, z in (("position", self.z), ("heading", self.h))
        }

    def kicks(self, steps):
        for _ in range(steps):
            yield self.rng.random(self.setup.n) - 0.5

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        for r in rows:
            z, h = self.z[r], self.h[r]
            for k, kick in enumerate(self.kicks(steps)):
                total = _local_sums(h, *_pairs(np.c_[z.real, z.imag], p.box, p.radius))
                total = np.where(total == 0, h, total)
                z = z + p.speed * h
                z = z.real % p.box + 1j * (z.imag % p.box)
                h = total / abs(total) * np.exp(1j * p.noise * kick)
                if not np.isfinite(z + h).all():
                    raise self.setup.blow_up(first_step + k + 1)
            self.z[r], self.h[r] = z, h


class _FrozenNoiseEngine(_ComplexEngine):
    def kicks(self, steps):
        return [self.rng.random(self.setup.n) - 0.5] * steps


class Complex(_Vicsek):
    """Complex doubles and a k-d tree, with a generator that is seeded when the engine is made."""

    own_generator = True
    engine_class = _ComplexEngine


class ComplexNoiseOnceACall(Complex):
    """Draws the noise once a call, and uses it at every step."""

    engine_class = _FrozenNoiseEngine


@numba.njit
def _seed(seed):
    np.random.seed(seed)


@numba.njit
def _bin(x, box, side, capacity):
    cell = np.minimum((x * (side / box)).astype(np.int64), side - 1)
    head, following = np.full((side, side), -1), np.full(len(x), -1)
    count = np.zeros((side, side), np.int64)
    for i in range(len(x)):
        a, b = cell[i]
        if count[a, b] < capacity:
            following[i], head[a, b] = head[a, b], i
            count[a, b] += 1
    return cell, head, following


@numba.njit(fastmath=True)
def _step_angles(x, theta, constants, capacity):
    box, radius, speed, noise = constants
    side = int(min(box / radius, math.sqrt(len(x))))
    if side < 3:  # Otherwise the nine cells around an agent are not all different.
        side = 1
    span = 1 if side > 1 else 0
    cell, head, following = _bin(x, box, side, capacity)
    c, s = np.cos(theta), np.sin(theta)
    for i in range(len(x)):
        sum_c = sum_s = 0.0
        for a in range(cell[i, 0] - span, cell[i, 0] + span + 1):
            for b in range(cell[i, 1] - span, cell[i, 1] + span + 1):
                j = head[a % side, b % side]
                while j >= 0:
                    dx, dy = abs(x[j, 0] - x[i, 0]), abs(x[j, 1] - x[i, 1])
                    if min(dx, box - dx) ** 2 + min(dy, box - dy) ** 2 <= radius**2:
                        sum_c += c[j]
                        sum_s += s[j]
                    j = following[j]
        theta[i] = math.atan2(sum_s, sum_c) + noise * (np.random.random() - 0.5)
    x[:, 0] = (x[:, 0] + speed * c) % box
    x[:, 1] = (x[:, 1] + speed * s) % box


class _AnglesEngine(Engine):
    capacity = 2**62

    def __init__(self, setup):
        super().__init__(setup)
        _seed(setup.seed % 2**32)

    def load(self, state):
        self.x = state["position"].astype(float)
        self.theta = np.arctan2(state["heading"][..., 1], state["heading"][..., 0], dtype=float)

    def read(self):
        heading = np.stack([np.cos(self.theta), np.sin(self.theta)], -1)
        dtype = self.setup.dtype
        return {"position": self.x.astype(dtype), "heading": heading.astype(dtype)}

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        constants = p.box, p.radius, p.speed, p.noise
        for step in range(first_step, first_step + steps):
            for r in rows:
                _step_angles(self.x[r], self.theta[r], constants, self.capacity)
            if not (np.isfinite(self.x).all() and np.isfinite(self.theta).all()):
                raise self.setup.blow_up(step + 1)


class _SmallCellsEngine(_AnglesEngine):
    capacity = 32


class Angles(_Vicsek):
    """Numba with linked cells, fastmath and its own `np.random`, keeping headings as angles."""

    own_generator = True
    compiled = True
    engine_class = _AnglesEngine


class AnglesFullCells(Angles):
    """A cell holds at most 32 agents, and the rest of a dense cluster go unseen."""

    engine_class = _SmallCellsEngine


class _VerletEngine(HostEngine):
    def load(self, state):
        super().load(state)
        self.lists, self.ages = {}, {}
        self.skin = 0.4 * self.setup.params.radius

    def stale(self, age):
        return 2 * age * self.setup.params.speed > 0.9 * self.skin

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        for step in range(first_step, first_step + steps):
            kicks = self.setup.draws(step, rows).uniform(Stream.MOTION, self.setup.dtype)[0]
            for r, kick in zip(rows, kicks, strict=True):
                x, h = self.state["position"][r], self.state["heading"][r]
                if r not in self.lists or self.stale(self.ages[r]):
                    self.lists[r], self.ages[r] = _pairs(x, p.box, p.radius + self.skin), 0
                a, b = self.lists[r]
                near = np.linalg.norm(minimum_image(x[a] - x[b], p.box), axis=1) <= p.radius
                total = _local_sums(h, a[near], b[near])
                x[:] = wrapped(x + p.speed * h, p.box)
                h[:] = rotated(unit(total, otherwise=h), p.noise * (kick - 0.5))
                self.ages[r] += 1
            self.require_finite(step + 1)


class _LazyVerletEngine(_VerletEngine):
    def stale(self, age):
        return age >= 20


class Verlet(_Vicsek):
    """A Verlet list that is kept between steps and calls, with the suite's draws and geometry."""

    engine_class = _VerletEngine


class VerletRebuiltRarely(Verlet):
    """Rebuilds the list every 20 steps, however far the agents have moved."""

    engine_class = _LazyVerletEngine


def _tree_step(x, h, turn, p):
    total = _local_sums(h, *_pairs(x, p.box, p.radius))
    angle = np.arctan2(total[:, 1], total[:, 0]) + turn
    x[:] = np.mod(x + p.speed * h, p.box)
    h[:] = np.c_[np.cos(angle), np.sin(angle)]


class _SortedEngine(HostEngine):
    carried = ("position", "heading")

    def load(self, state):
        super().load(state)
        self.rng = np.random.default_rng(self.setup.seed)
        self.ids = np.tile(np.arange(self.setup.n), (len(state["position"]), 1))
        self.age = 0

    def read(self):
        back = np.argsort(self.ids)[..., None]
        return {name: np.take_along_axis(values, back, 1) for name, values in self.state.items()}

    def sort(self, r):
        order = np.lexsort((self.state["position"][r] // self.setup.params.radius).T)
        self.ids[r] = self.ids[r][order]
        for name in self.carried:
            self.state[name][r] = self.state[name][r][order]

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        for step in range(first_step, first_step + steps):
            self.age += 1
            for r in rows:
                if self.age % 100 == 0:
                    self.sort(r)
                turn = p.noise * self.rng.uniform(-0.5, 0.5, self.setup.n)
                _tree_step(self.state["position"][r], self.state["heading"][r], turn, p)
            self.require_finite(step + 1)


class _HalfSortedEngine(_SortedEngine):
    carried = ("position",)


class Sorted(_Vicsek):
    """Sorts the agents by cell at every 100th step, and seeds its generator in `load`."""

    own_generator = True
    engine_class = _SortedEngine


class SortedWithoutHeadings(Sorted):
    """The sort at every 100th step leaves the headings behind."""

    engine_class = _HalfSortedEngine


class _BufferedEngine(HostEngine):
    depth = 64

    def __init__(self, setup):
        super().__init__(setup)
        self.rngs = [np.random.default_rng([setup.seed, number]) for number in setup.replicates]

    def refill_at(self, k):
        return k % self.depth == 0

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        for r in rows:
            for k in range(steps):
                if self.refill_at(k):
                    buffer = self.rngs[r].random((min(self.depth, steps - k), self.setup.n))
                turn = p.noise * (buffer[k % self.depth] - 0.5)
                _tree_step(self.state["position"][r], self.state["heading"][r], turn, p)
        self.require_finite(first_step + steps)


class _UnrefilledEngine(_BufferedEngine):
    def refill_at(self, k):
        return k == 0


class Buffered(_Vicsek):
    """Draws noise for 64 steps at a time, from a generator for each replicate."""

    own_generator = True
    engine_class = _BufferedEngine


class BufferedNeverRefilled(Buffered):
    """Fills the buffer only at the start of a call, so the noise repeats after 64 steps."""

    engine_class = _UnrefilledEngine


class Single(StepBackend):
    """Only float32, with `cdist` against the nine images of the box, and the suite's draws."""

    models = ("vicsek",)
    dtypes = ("float32",)
    images = tuple((a, b) for a in (-1, 0, 1) for b in (-1, 0, 1))

    def step(self, state, p, draws):
        x, h = state["position"], state["heading"]
        total = np.empty_like(h)
        for r, points in enumerate(x):
            near = np.zeros((len(points), len(points)), bool)
            for image in self.images:
                near |= cdist(points, points + p.box * np.array(image)) <= p.radius
            total[r] = near @ h[r]
        turn = p.noise * (draws.uniform(Stream.MOTION, np.float32)[0] - 0.5)
        return {
            "position": wrapped(x + p.speed * h, p.box),
            "heading": rotated(unit(total, otherwise=h), turn),
        }


class SingleWithoutCorners(Single):
    """Leaves out the four diagonal images, so it has no neighbours across a corner of the box."""

    images = ((0, 0), (-1, 0), (1, 0), (0, -1), (0, 1))
