"""The reference must give a few agents the results that it gives them within the whole swarm."""

import numpy as np
import pytest

from locust_bench.backends import find_backend
from locust_bench.models import MODELS
from locust_bench.validation.lockstep import MOST_AT_AN_EDGE
from locust_bench.validation.lockstep.cases import Run, short_snapshots
from locust_bench.validation.lockstep.comparison import compare, outcome_of
from locust_bench.validation.lockstep.excerpt import excerpt, picked, spread_out
from locust_bench.validation.lockstep.frame import stepped


def next_state(frame):
    return stepped(find_backend("numpy"), frame.setup, frame.step, frame.state)


@pytest.mark.parametrize("count", [1, 5, 12])
def test_an_excerpt_changes_as_the_whole_does(model, count):
    for snapshot in short_snapshots(MODELS[model], 0):
        frame = snapshot.frame("float64")
        agents = np.sort(np.random.default_rng(count).choice(frame.agents, count, replace=False))
        part = excerpt(frame, agents, next_state(frame))
        for name, expected in picked(frame.expected, agents).items():
            np.testing.assert_allclose(part.expected[name], expected, rtol=0, atol=1e-12)


@pytest.fixture(scope="module")
def large():
    (snapshot,) = Run(n=6000, replicates=5, sampled=True).snapshots(MODELS["vicsek"], 0)
    frame = snapshot.frame("float32")
    return frame, next_state(frame)


def test_a_sample_has_the_first_and_last_agents_of_the_first_and_last_replicates(large):
    agents = set(spread_out(large[0]))
    assert {0, 5999, 24_000, 29_999} <= agents
    assert len(agents) < 6000


def test_one_agent_left_behind_outside_the_sample_is_found(large):
    frame, after = large
    right = outcome_of(frame, after)
    assert (right.wrong, right.out_of) == (0, 30_000)
    row, agent = divmod(np.setdiff1d(frame.agents, spread_out(frame))[12_345], 6000)
    spoiled = {name: values.copy() for name, values in after.items()}
    spoiled["position"][row, agent] = frame.state["position"][row, agent]
    outcome = outcome_of(frame, spoiled)
    assert outcome.wrong == 1
    assert f"agent {agent}, position" in outcome.where


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("hopper", {"box": 9, "density": 100, "inertia": 0.5, "noise": 1}),  # unit vectors cancel
        ("strombom", {"box": 90, "attraction": 10, "noise": 10, "async_fraction": 0}),
        ("couzin", {"noise": 100, "turn_rate": 1800, "attraction_width": 0}),  # large angles
        ("vision", {"aspect": 1000, "steering": 1, "width": 70, "height": 70}),  # small ones
    ],
)
def test_rounding_inside_a_step_is_no_failure(name, params, dtype):
    (snapshot,) = Run((1,), n=4000, params=params).snapshots(MODELS[name], 0)
    frame = snapshot.frame(dtype)
    for backend in ("numpy", "numba"):
        outcome = compare(find_backend(backend), frame)
        assert outcome.wrong == 0, outcome.where
        assert outcome.at_edge <= MOST_AT_AN_EDGE * outcome.agents


def test_a_lift_that_underflows_may_leave_an_agent_on_the_ground():
    state = {"position": [[0, 0], [0, 180]]}
    params = {"ground": True, "wind": 1, "length": 1.5}
    (snapshot,) = Run(params=params, state=state).snapshots(MODELS["topaz"], 0)
    outcome = compare(find_backend("numba"), snapshot.frame("float32"))
    assert (outcome.wrong, outcome.at_edge) == (0, 1)
