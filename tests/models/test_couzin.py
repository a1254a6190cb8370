import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from locust_bench import Simulation
from locust_bench.models.components import count_groups


def test_a_ring_has_full_angular_momentum_and_no_polarization():
    angle = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    position = np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)
    measures = Simulation(
        "couzin", state={"position": 3 * position + 7, "heading": np.cross([0, 0, 1], position)}
    ).measure()
    assert measures == pytest.approx(
        {"polarization": 0, "angular_momentum": 1, "groups": 1, "fragmented": 0}
    )


def test_the_starting_ball_keeps_its_density():
    radii = [
        np.linalg.norm(Simulation("couzin", n=n).state()["position"], axis=1).max()
        for n in (100, 800)
    ]
    assert radii == pytest.approx([5, 10], rel=0.02)


@given(st.integers(0, 999), st.integers(1, 12), st.integers(1, 25), st.floats(0.5, 6))
def test_groups_match_brute_force(seed, clumps, members, radius):
    random = np.random.default_rng(seed)
    position = random.uniform(0, 12, (clumps, 3)).repeat(members, axis=0)
    position += random.normal(0, 0.2, position.shape)
    assert (
        count_groups(position, radius)
        == connected_components(cdist(position, position) <= radius)[0]
    )
