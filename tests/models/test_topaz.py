import numpy as np
import pytest

from locust_bench import Simulation
from locust_bench.models import MODELS, pair_sums
from locust_bench.models.topaz import free_energy, potential
from locust_bench.validation.models.topaz import uneven_swarms
from locust_bench.validation.models.topaz.known_results import energy_bounds


@pytest.mark.parametrize(
    ("preset", "distance", "h_stable"), [("catastrophic", 0.77, False), ("h-stable", 4.2, True)]
)
def test_the_presets_are_those_of_figure_2(preset, distance, h_stable):
    p = MODELS["topaz"].resolve(preset, {}, 100)
    assert p.comfortable_distance == pytest.approx(distance, rel=0.01)
    assert p.h_stable == h_stable


def test_the_energy_bounds_at_n_100():
    assert energy_bounds(MODELS["topaz"].resolve(None, {}, 100), 100) == pytest.approx(
        (-208.24, -204.16), abs=0.01
    )


def test_the_default_time_step_shrinks_with_n():
    assert [Simulation("topaz", n=n).params["dt"] for n in (10, 400)] == [0.01, 0.0025]


def test_energy_in_blocks_is_the_plain_double_sum():
    run = Simulation("topaz", n=1200)
    position, p = run.state()["position"], run.setup.params
    distances = np.linalg.norm(position[:, None] - position, axis=-1)
    assert free_energy(position, p) == pytest.approx(potential(distances, p).sum() / 2, rel=1e-12)


@pytest.mark.parametrize("run", list(uneven_swarms(1500)), ids=lambda run: run.label)
def test_a_large_swarms_energy_is_the_exact_one_to_six_digits(run, monkeypatch):
    position, p = run.state["position"], MODELS["topaz"].resolve(run.preset, {}, 1)
    exact = free_energy(position, p)
    monkeypatch.setattr(pair_sums, "EXACT_UP_TO", 0)
    assert free_energy(position, p) == pytest.approx(exact, rel=1e-6)
