"""Backends whose single small steps are right, and whose faults lie in how they are driven."""

import dataclasses
import time

import numpy as np

from locust_bench.backends import find_backend
from locust_bench.engine import Backend, Engine
from locust_bench.runs.setup import MOST


class Around(Engine):
    """A right engine, for a subclass to misuse."""

    def __init__(self, setup, inner):
        super().__init__(setup)
        self.inner = inner.engine(self.changed(setup))

    def changed(self, setup):
        return setup

    def load(self, state):
        self.inner.load(state)

    def advance(self, first_step, steps, rows):
        self.inner.advance(first_step, steps, rows)

    def read(self):
        return self.inner.read()


class Misusing(Backend):
    name = "wrong"
    largest_n = MOST
    threaded = True

    def __init__(self, model, engine, inner="numpy"):
        self.model, self.engine_class, self.inner = model, engine, inner

    def supports(self, model):
        return model.name == self.model

    def engine(self, setup):
        return self.engine_class(setup, find_backend(self.inner))


def leaving_behind(which):
    """`which(setup)` gives the agents that never move."""

    class Engine(Around):
        def advance(self, first_step, steps, rows):
            before = self.inner.read()
            self.inner.advance(first_step, steps, rows)
            after, agents = self.inner.read(), which(self.setup)
            for name in after:
                after[name][:, agents] = before[name][:, agents]
            self.inner.load(after)

    return Engine


def with_param(name, change):
    class Engine(Around):
        def changed(self, setup):
            params = dataclasses.replace(setup.params, **{name: change(vars(setup.params)[name])})
            return dataclasses.replace(setup, params=params)

    return Engine


def at_most_steps(most):
    class Engine(Around):
        def advance(self, first_step, steps, rows):
            self.inner.advance(first_step, min(steps, most), rows)

    return Engine


class MovesEveryRow(Around):
    def advance(self, first_step, steps, rows):
        self.inner.advance(first_step, steps, np.arange(len(self.setup.replicates)))


class TakesTheFirstRows(Around):
    def advance(self, first_step, steps, rows):
        self.inner.advance(first_step, steps, np.arange(len(rows)))


class CountsStepsIn24Bits(Around):
    def advance(self, first_step, steps, rows):
        self.inner.advance(first_step % 2**24, steps, rows)


class CountsReplicatesIn16Bits(Around):
    def changed(self, setup):
        first = setup.replicates.start % 2**16
        return dataclasses.replace(setup, replicates=range(first, first + len(setup.replicates)))


class StepsAtMost512Rows(Around):
    def advance(self, first_step, steps, rows):
        self.inner.advance(first_step, steps, rows[rows < 512] if rows[0] < 512 else rows)


class NeverRepeatsAStep(Around):
    """It forgets that `load` starts afresh, so it does no work after its first run."""

    reached = 0

    def advance(self, first_step, steps, rows):
        if first_step + steps > self.reached:
            self.inner.advance(first_step, steps, rows)
            self.reached = first_step + steps


class TiresLater(Around):
    calls = 0

    def advance(self, first_step, steps, rows):
        self.calls += steps == 6
        self.inner.advance(first_step, steps - (self.calls > 5), rows)


class PutsWorkOff(Around):
    """As a JAX engine that never waits. Each step takes at least `SECONDS`."""

    SECONDS = 0.002

    def load(self, state):
        self.inner.load(state)
        self.waiting = []

    def advance(self, first_step, steps, rows):
        self.waiting.append((first_step, steps, rows))

    def read(self):
        while self.waiting:
            first_step, steps, rows = self.waiting.pop(0)
            self.inner.advance(first_step, steps, rows)
            time.sleep(self.SECONDS * steps * (self.setup.n == 77))
        return self.inner.read()
