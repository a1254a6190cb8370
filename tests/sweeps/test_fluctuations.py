import math
from pathlib import Path

import numpy as np
import pytest

import locust_bench as lb
from locust_bench.sweeps.fluctuations import statistics

RANDOM_HEADINGS = math.sqrt(math.pi / 400), 1 - math.pi / 4, 1 / 3
"""The mean, susceptibility and cumulant of the polarization of 100."""


@pytest.mark.parametrize(("runs", "looks"), [(32, 1), (8, 20)])
def test_intervals_hold_the_exact_values_though_a_runs_rows_repeat(runs, looks):
    random, held = np.random.default_rng(0), []
    for _ in range(300):
        values = random.rayleigh(math.sqrt(1 / 200), (runs, looks)).repeat(5, axis=1)
        estimates = statistics(list(values), 100)
        held.append([x.low < y < x.high for x, y in zip(estimates, RANDOM_HEADINGS, strict=True)])
    assert np.mean(held, axis=0) == pytest.approx([0.94] * 3, abs=0.045)


def test_a_sweep_finds_the_limits_of_order_and_disorder():
    result = lb.sweep(
        "vicsek",
        vary={"noise": [0.01, 2 * math.pi]},
        set={"box": 1},
        n=100,
        steps=100,
        every=1,
        replicates=40,
    )
    ordered, random = result.fluctuations
    assert (ordered["susceptibility"], ordered["binder_cumulant"]) == pytest.approx(
        (0, 2 / 3), abs=1e-6
    )
    assert (random["susceptibility"], random["binder_cumulant"]) == pytest.approx(
        RANDOM_HEADINGS[1:], abs=0.03
    )
    late = np.array([x["polarization"] for x in result.rows if x["noise"] > 1 and x["step"] > 50])
    assert (
        random["samples"],
        random["susceptibility"],
        random["binder_cumulant"],
    ) == pytest.approx((2000, 100 * late.var(), 1 - np.mean(late**4) / (3 * np.mean(late**2) ** 2)))


def test_too_few_values_give_no_interval_or_nothing():
    small = {"vary": {"noise": [1]}, "n": 9, "steps": 4}
    assert lb.sweep("vicsek", **small).fluctuations == []
    assert lb.sweep("topaz", **small, replicates=3).fluctuations == []
    (entry,) = lb.sweep("vicsek", **small, every=1).fluctuations
    assert (entry["samples"], entry["susceptibility_interval"]) == (2, None)
    with pytest.raises(lb.InputError, match="--replicates or --every"):
        lb.plot(lb.sweep("vicsek", **small), kind="transition")


def test_the_picture_has_a_curve_for_each_n_and_pools_nothing(cli, tmp_path):
    sweep = "sweep vicsek --vary noise=1,3 --vary speed=0.1,0.2 --n 9 --n 16 --steps 5"
    _, out, _ = cli(f"{sweep} --replicates 4 --out", table := tmp_path / "a.csv")
    assert "Binder cumulant" in out
    assert max(map(len, out.splitlines()[:-3])) <= 80
    figure = lb.plot(table, kind="transition")
    assert [x.get_ylabel() for x in figure.axes][1:] == ["susceptibility", "Binder cumulant"]
    assert sorted(x.get_label() for x in figure.axes[1].lines) == [
        f"N = {n}, speed = {speed}" for n in (16, 9) for speed in (0.1, 0.2)
    ]
    assert len(lb.plot(table, measure="susceptibility").axes) == 1
    assert "no order parameter" in cli("plot --kind transition --measure size", table)[2]


def test_a_table_of_the_first_release_can_be_drawn_so():
    figure = lb.plot(Path(__file__).parents[1] / "formats/sweep-1.csv", kind="transition")
    assert figure.axes[1].has_data()
