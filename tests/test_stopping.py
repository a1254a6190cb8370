"""Replicates, stopping early, and changing parameters in mid-run."""

import numpy as np
import pytest

from locust_bench import Simulation
from locust_bench.arrays import one_row
from locust_bench.models import MODELS
from tests.states import assert_same_state


def after(steps, *model, **arguments):
    run = Simulation(*model, **arguments)
    run.step(steps)
    return run.state()


@pytest.mark.parametrize("n", [9, 420])
def test_a_replicate_is_the_same_in_any_batch(model, backend, dtype, n):
    arguments = {
        "n": n,
        "backend": backend,
        "dtype": dtype,
        "params": MODELS[model].at_fixed_density(n),
    }
    two, five = (after(2, model, replicates=count, **arguments) for count in (2, 5))
    assert_same_state(one_row(two, 1), one_row(five, 1))
    assert_same_state(one_row(five, 0), after(2, model, **arguments))


def test_a_stopped_replicate_holds_still_and_the_others_go_on(model, backend):
    run = Simulation(model, n=12, replicates=3, backend=backend)
    run.step(2)
    run.stop([False, True, False])
    run.step(3)
    assert run.steps_taken.tolist() == [5, 2, 5]
    assert run.stopped.tolist() == [False, True, False]
    for row, steps in enumerate(run.steps_taken):
        alone = after(steps, model, n=12, backend=backend, first_replicate=row)
        assert_same_state(one_row(run.state(), row), alone)


def test_step_until_stops_each_replicate_in_its_own_time():
    run = Simulation("vicsek", n=100, replicates=6)
    run.step_until(lambda measures: measures["polarization"] > 0.9, limit=5000)
    assert (run.measure()["polarization"] > 0.9).all()
    assert len(set(run.steps_taken)) > 1
    assert run.current_step == run.steps_taken.max() < 5000


def test_stop_refuses_a_mask_of_the_wrong_length():
    with pytest.raises(ValueError, match="or 3 of them"):
        Simulation("vicsek", replicates=3).stop([True, False])


def test_the_papers_rule_stops_at_the_fiftieth_step_of_a_streak(backend):
    arguments = {"n": 10, "backend": backend, "replicates": 3}
    params = {"attraction": 2, "async_fraction": 0.2, "box": 8}
    watched = Simulation("strombom", params=params | {"stop": "any"}, **arguments)
    watched.step(300)
    plain, sizes = Simulation("strombom", params=params, **arguments), []
    for _ in range(watched.current_step):
        plain.step()
        sizes.append(plain.measure()["size"])
    assert watched.stopped.any()
    for row in np.flatnonzero(watched.stopped):
        history = np.array(sizes)[: watched.steps_taken[row], row]
        assert (history[-50:] < 0.01).all()
        assert history[-51] >= 0.01
        assert watched.measure()["mean_size"][row] == pytest.approx(history[-50:].mean())


def test_changing_parameters_is_the_same_as_restarting_with_them(backend, dtype):
    arguments = {"n": 30, "backend": backend, "dtype": dtype}
    run = Simulation("couzin", preset="swarm", **arguments)
    run.step(5)
    halfway = run.state()
    run.set_params(attraction_width=2)
    run.step(5)
    params = {"orientation_width": 0, "attraction_width": 2}
    assert_same_state(
        run.state(), after(5, "couzin", state=halfway, start_step=5, params=params, **arguments)
    )


def test_a_refused_change_leaves_the_run_as_it_was():
    run = Simulation("hopper", n=10)
    for change in ({"noise": 2}, {"box": 1}, {"nois": 0}):
        with pytest.raises(ValueError, match=next(iter(change))):
            run.set_params(change)
    run.step(2)
    assert_same_state(run.state(), after(2, "hopper", n=10))
