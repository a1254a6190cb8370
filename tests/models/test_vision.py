import numpy as np
import pytest

from locust_bench import Simulation


def test_order_in_the_ring_is_circulation():
    outward = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    state = {"position": 3 * outward, "velocity": np.roll(outward, 1, axis=0) / 60}
    measures = Simulation("vision", preset="ring", state=state).measure()
    assert measures == pytest.approx({"order": 0.5, "polarization": 0, "mean_speed": 0.5})


def test_the_ring_starts_evenly_filled():
    distance = np.linalg.norm(
        Simulation("vision", preset="ring", n=4000).state()["position"], axis=1
    )
    assert (distance.min(), distance.max()) == pytest.approx((1.66, 5), abs=0.01)
    assert np.mean(distance**2) == pytest.approx((1.66**2 + 25) / 2, rel=0.03)


def test_the_previous_frame_defaults_to_the_given_one():
    state = Simulation("vision", state={"position": [[1, 2]]}).state()
    assert state["previous_position"].tolist() == [[1, 2]]
    assert np.array_equal(state["previous_velocity"], state["velocity"])


def test_bodies_at_rest_and_at_one_point_stay_finite(backend, dtype):
    still = {"position": [[3, 3], [3, 3], [4, 3], [4.5, 3]], "velocity": np.zeros((4, 2))}
    run = Simulation(
        "vision",
        state=still,
        params={"strategy": "partid", "dynamics": "printed"},
        backend=backend,
        dtype=dtype,
    )
    run.step(3)
    np.testing.assert_allclose(run.state()["position"], still["position"], atol=1e-6)


@pytest.mark.parametrize("strategy", ["principal", "omid", "complid", "partid"])
def test_every_strategy_flocks_in_the_torus(strategy):
    run = Simulation(
        "vision", params={"strategy": strategy, "width": 19}, replicates=8, dtype="float32"
    )
    run.step(3000)
    assert np.median(run.measure()["order"]) == pytest.approx(0.9, abs=0.1)
