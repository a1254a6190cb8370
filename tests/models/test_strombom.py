import numpy as np
import pytest

from locust_bench import Simulation
from locust_bench.models.strombom import size, turn_takers


def test_size_sees_a_group_across_the_edge_as_one():
    assert size(np.array([[9.5, 4], [0.5, 6]]), 10) == pytest.approx(0.02)


def test_halves_round_up():
    assert [turn_takers(0.5, n) for n in (1, 4, 5)] == [1, 2, 3]


@pytest.mark.parametrize(
    ("preset", "group"),
    [("polarized", "polarized"), ("synchronous", "none"), ("mill", "mill"), ("swarm", "swarm")],
)
def test_each_preset_forms_its_group(preset, group):
    run = Simulation("strombom", preset=preset, params={"stop": "any"}, replicates=10)
    run.step(5000)
    assert np.mean(run.measure()["group"] == group) >= 0.8
