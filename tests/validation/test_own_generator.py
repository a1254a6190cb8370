"""Backends that draw from `np.random`, and not from our streams."""

import dataclasses

import numpy as np
import pytest

import locust_bench as lb
from locust_bench.models import MODELS
from locust_bench.runs.setup import plan
from locust_bench.runs.start_state import start_state
from locust_bench.streams import Draws
from locust_bench.validation.workload import StepwiseCheck
from tests.wrong_backends import true_step


@dataclasses.dataclass(frozen=True)
class TheirDraws(Draws):
    numbers: object = None

    def uniform(self, stream, dtype=np.float64):
        return np.minimum(self.numbers, 1 - 2**-24).astype(dtype)


class Own(lb.StepBackend):
    own_generator = True
    largest_n = 2311

    def __init__(self, model, spoil=lambda numbers: numbers, **factors):
        self.models, self._spoil, self._factors = (model,), spoil, factors
        self._random = np.random.default_rng(0)

    def step(self, state, p, draws):
        numbers = self._spoil(self._random.random((4, *state["position"].shape[:2])))
        p = dataclasses.replace(p, **{k: by * getattr(p, k) for k, by in self._factors.items()})
        return true_step(self.models[0])(state, p, TheirDraws(**vars(draws), numbers=numbers))


def failures(backend):
    checks = lb.validate(backend.models[0], backend=backend, dtype="float64").checks
    return " ".join(f"{x['name']}: {x['detail']}" for x in checks if x["status"] == "fail")


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x != "vicsek")) for x in MODELS]
)
def test_one_that_says_so_passes(name):
    assert not failures(Own(name))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "words"),
    [
        (Own("vicsek", radius=1.001), "heading"),
        (Own("vicsek", noise=0.9), "the random turns span"),
        (Own("vicsek", lambda numbers: numbers[..., :1] + 0 * numbers), "shared between agents"),
    ],
)
def test_it_can_still_fail_by_its_rule_or_by_its_draws(backend, words):
    assert words in failures(backend)


@pytest.mark.slow
def test_one_that_does_not_say_so_is_told_why_it_fails():
    right, wrong = Own("vicsek"), Own("vicsek", radius=1.1)
    right.own_generator = wrong.own_generator = False
    assert "own_generator = True" in failures(right)
    assert "own_generator" not in failures(wrong)


def test_it_is_ranked_and_its_row_says_so():
    found = lb.bench("vicsek", n=64, backend=[Own("vicsek"), "numpy"], dtype="float64", budget=2)
    rows = {x["own_generator"]: (x["status"], x["validated"]) for x in found.results}
    assert rows == {True: ("timed", True), False: ("timed", True)}
    assert "* It has its own generator" in str(found)


def test_a_flock_that_goes_round_its_box_may_end_anywhere_but_at_its_start():
    setup = plan(MODELS["vicsek"], n=20, params={"speed": 0.1})
    stepwise = StepwiseCheck(Own("vicsek"), setup, start := start_state(setup), 30)
    assert {x.status for x in stepwise.findings()} == {"pass"}
    assert {stepwise.against(stepwise.whole_call(setup)).status for _ in range(60)} == {"pass"}
    assert stepwise.against(start).status == "fail"
