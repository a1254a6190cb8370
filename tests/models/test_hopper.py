import numpy as np
import pytest

from locust_bench import Simulation
from locust_bench.models.hopper import Tag


def test_the_papers_start_state():
    state = Simulation("hopper", n=524_288, backend="numpy").state()
    radius = 14.92  # section 2.1.5
    offset = (state["position"] - [radius, 153.6]) @ [1, 1j] / radius
    assert abs(offset).max() == pytest.approx(1, abs=1e-3)
    assert np.bincount(state["tag"])[1:].tolist() == [1000] * 3
    front, middle, back = (offset[state["tag"] == tag] for tag in (Tag.FRONT, Tag.MIDDLE, Tag.BACK))
    assert abs(middle).max() == pytest.approx(0.05, abs=1e-3)
    for rim in (front, -back):
        assert abs(rim).min() == pytest.approx(0.95, abs=1e-3)
        assert abs(np.angle(rim)).max() == pytest.approx(np.pi / 15, abs=2e-3)
    assert (state["timer"].min(), state["timer"].max()) == (-900, 2700)
    assert state["heading"][:, 0].min() > 0.998


def test_band_shape_follows_the_mean_heading_and_ignores_stragglers():
    cells = np.mgrid[0:2, 0:10].reshape(2, -1).T
    position = np.vstack([0.6 * cells.repeat(6, axis=0) + 0.3, [[100, 100]]])
    heading = np.tile([0, 1], (len(position), 1))
    measures = Simulation("hopper", state={"position": position, "heading": heading}).measure()
    shape = [measures[name] for name in ("length", "width", "elongation", "area")]
    assert shape == pytest.approx([6, 1.2, 5, 21 * 0.36])


def test_perimeter_to_area_is_larger_for_a_column_than_for_a_block():
    def ratio(columns, rows):
        position = 0.6 * (np.indices((columns, rows)).reshape(2, -1).T + 0.5).repeat(6, axis=0)
        return Simulation("hopper", state={"position": position}).measure()["perimeter_to_area"]

    assert (ratio(4, 4), ratio(16, 1)) == pytest.approx((16 / 16 / 0.6, 34 / 16 / 0.6))
