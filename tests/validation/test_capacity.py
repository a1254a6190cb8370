"""A backend is validated within what it can afford, and never ranked above that."""

import numpy as np
import pytest

import locust_bench as lb
from locust_bench.validation import checks_of, subjects
from locust_bench.validation.lockstep import capacity
from locust_bench.validation.own_generator import random_steps
from tests.wrong_backends import true_step


class Watched(lb.StepBackend):
    models = ("vicsek",)
    dtypes = ("float32",)

    def __init__(self, largest_n=None, needs=lambda n, p: None):
        self.largest_n, self._needs, self.most_agents = largest_n, needs, 0

    def step(self, state, p, draws):
        self.most_agents = max(self.most_agents, n := state["position"].shape[1])
        self._needs(n, p)
        return true_step("vicsek")(state, p, draws)


def test_largest_n_is_honoured_and_no_check_is_dropped():
    backend = Watched(largest_n=90)
    found = lb.bench("vicsek", backend=backend, n=[64, 91], samples=6)
    rows = [(x["status"], x["validated_up_to"]) for x in found.results]
    assert (rows, backend.most_agents) == ([("timed", 90), ("skipped", 90)], 90)
    assert "validated up to N = 90; that is its largest_n" in str(found)

    (subject,) = subjects(["vicsek"], [backend])
    assert {check.status for check in checks_of(subject)} == {"pass"}
    with pytest.raises(lb.InputError, match="largest_n = 90"):
        lb.Simulation("vicsek", n=91, backend=backend)


@pytest.mark.parametrize("value", [0, 1.5, "many"])
def test_a_largest_n_that_is_no_count_is_refused(value):
    with pytest.raises(lb.InputError, match="largest_n of Watched must be"):
        lb.validate("vicsek", backend=Watched(value))


def test_the_limit_is_found_from_the_growth_of_memory_before_it_is_reached(monkeypatch):
    monkeypatch.setattr(capacity, "MOST_BYTES", 2e8)
    backend = Watched(needs=lambda n, p: np.ones((n, n, 8)) if n > 140 else None)
    (subject,) = subjects(["vicsek"], [backend])
    limit = capacity.capacity_of(subject).agents(131_101)
    assert 300 <= limit == backend.most_agents < 2500  # which would be 400 MB


@pytest.mark.parametrize(
    "error", [MemoryError(), RuntimeError("DefaultCPUAllocator: can't allocate memory")]
)
def test_running_out_of_memory_is_a_limit(error):
    def needs(n, p):
        if n > 500:
            raise error

    found = lb.bench("vicsek", backend=Watched(5000, needs), n=[64, 1000], samples=6)
    assert [(x["status"], x["validated"]) for x in found.results] == [
        ("timed", True),
        ("skipped", True),
    ]
    assert "above that, it ran out of memory" in found.results[1]["reason"]


def test_a_grid_of_cells_is_not_given_a_world_too_wide_for_it():
    widest = []

    def needs(n, p):
        widest.append(cells := (p.box / p.radius) ** 2)
        if cells > 2e6:
            raise MemoryError

    (subject,) = subjects(["vicsek"], [Watched(300, needs)])
    checks = {check.name: check for check in checks_of(subject, ["lockstep"])}
    assert max(widest) < 5e6
    assert checks["awkward searches"].status == "pass"
    assert "cells, it ran out of memory" in checks["part of awkward searches"].detail


def test_random_scenes_that_are_too_wide_are_reported_as_skipped(monkeypatch):
    monkeypatch.setattr(capacity.Capacity, "too_wide", lambda _, frame: "it is too wide")
    backend = Watched(300)
    backend.own_generator = True
    (subject,) = subjects(["vicsek"], [backend])
    found = list(random_steps(subject))
    assert [x.name for x in found] == ["random steps", "random, drawn parameters"]
    assert all(x.status == "skip" and x.detail.endswith("since it is too wide") for x in found)


def test_any_other_error_in_a_large_swarm_is_a_failure():
    def needs(n, p):
        if n > 500:
            raise IndexError("too many")

    (subject,) = subjects(["vicsek"], [Watched(needs=needs)])
    failure = next(check for check in checks_of(subject) if check.status == "fail")
    line = needs.__code__.co_firstlineno + 2
    assert f"test_capacity.py, line {line}: IndexError: too many" in failure.detail
