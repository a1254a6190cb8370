"""Backends with their own generator, whose single steps are right but whose calls may not be."""

from dataclasses import replace

import numpy as np
import pytest

import locust_bench as lb
from locust_bench.extending.step_backend import StepEngine
from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.registry import find_model
from locust_bench.rules import Rules, rotated
from locust_bench.validation import habits, subjects
from locust_bench.validation.own_generator import random_steps
from locust_bench.validation.statistical.long_calls import random_calls
from tests.corpus.some_rules import Jostle, Midges
from tests.validation.test_own_generator import TheirDraws


class Buffered(lb.Backend):
    """The given ones of a step's four numbers repeat after `period` steps of a call."""

    own_generator = True
    largest_n = 300

    def __init__(self, period=10**9, words=(), seed=lambda setup: setup.seed, by_call=True):
        self.period, self.words, self.seed, self.by_call = period, list(words), seed, by_call

    def supports(self, model):
        return True

    def engine(self, setup):
        return BufferedEngine(setup, self)


class BufferedEngine(StepEngine):
    def __init__(self, setup, backend):
        super().__init__(setup, self.step)
        self.backend, self.random = backend, np.random.default_rng(backend.seed(setup))
        self.past = []

    def advance(self, first_step, steps, rows):
        self.past = [] if self.backend.by_call else self.past
        super().advance(first_step, steps, rows)

    def step(self, state, p, draws):
        numbers, words = self.random.random((4, *draws.shape)), self.backend.words
        if len(self.past) >= self.backend.period:
            numbers[words] = self.past[-self.backend.period][words]
        self.past.append(numbers)
        step = NumpyBackend().module(self.setup.model).step
        return step(state, p, TheirDraws(**vars(draws), numbers=numbers))


def findings(evidence, model, backend):
    (subject,) = subjects([model], [backend], ["float32"])
    return list(evidence(subject))


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


EVERY = range(4)


@pytest.mark.parametrize(
    "model", ["vicsek", *map(slow, ["couzin", "topaz", "strombom", "hopper", Jostle, Midges])]
)
def test_fresh_numbers_pass(model):
    found = findings(random_calls, model, Buffered())
    assert len(found) >= 2
    assert {x.status for x in found} == {"pass"}


@pytest.mark.parametrize(
    ("model", "period", "words", "scene"),
    [
        ("vicsek", 1, EVERY, "turns"),
        ("vicsek", 100, EVERY, "turns"),
        slow("couzin", 100, EVERY, "errors"),
        slow("topaz", 100, EVERY, "pushes"),
        slow("strombom", 100, [0], "noise"),
        slow("strombom", 1, [1], "order of turns"),
        slow("strombom", 64, [1], "order of turns"),
        slow("hopper", 100, [0], "turns"),
        slow("hopper", 100, [1], "pauses"),
        slow("hopper", 100, [2], "hops"),
        slow(Jostle, 100, EVERY, "weak noise"),
        slow(Midges, 100, EVERY, "agents apart"),
    ],
)
def test_numbers_that_repeat_within_a_call_fail(model, period, words, scene):
    found = {x.name: x for x in findings(random_calls, model, Buffered(period, words))}
    assert found[f"long call, {scene}"].is_fault
    assert "drawn once a call, or that repeat" in found[f"long call, {scene}"].detail


class ForgetsNeighboursUnderNoise(Buffered):
    def engine(self, setup):
        class Engine(BufferedEngine):
            def step(self, state, p, draws):
                is_stale = p.noise and self.past
                return super().step(state, replace(p, radius=1e-9) if is_stale else p, draws)

        return Engine(setup, self)


def test_a_fault_of_the_rules_that_only_a_random_call_has_fails():
    first = findings(random_calls, "vicsek", ForgetsNeighboursUnderNoise())[0]
    assert (first.name, first.is_fault) == ("long call, as in a run", True)


def test_the_period_of_a_buffer_that_outlives_its_calls_is_named():
    first = findings(random_steps, "vicsek", Buffered(100, EVERY, by_call=False))[0]
    assert first.detail == "the random turns repeat after 100 steps"


@pytest.mark.parametrize(
    ("seed", "habit"),
    [
        (lambda setup: np.random.RandomState(setup.seed).randint(2**31), ""),  # 32 bits at most
        slow(lambda setup: None, habits.UNSEEDED),
        slow(lambda setup: 42, habits.ONE_SEED),
    ],
)
def test_a_seed_that_is_ignored_is_a_habit(seed, habit):
    last = findings(random_steps, "vicsek", Buffered(seed=seed))[-1]
    assert (last.name, last.habit, last.is_fault) == ("follows its seed", habit, False)


@pytest.mark.slow
def test_a_generator_that_is_seeded_once_for_each_engine_is_ranked():
    (row,) = lb.bench("vicsek", backend=Buffered(), dtype="float64", n=128, samples=6).results
    assert (row["status"], row["notes"]) == ("timed", [])


class AlwaysRandom(Rules):
    fields = {"heading": "direction"}

    def update(self, me, total, random):
        return {"heading": rotated(me.heading, random.uniform()), "position": me.position}


def test_rules_whose_randomness_cannot_be_switched_off_are_refused():
    with pytest.raises(lb.InputError, match="by a parameter that may be 0"):
        lb.validate(find_model(AlwaysRandom), backend=Buffered())
