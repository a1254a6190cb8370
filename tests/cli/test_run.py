import pytest
from scipy import stats

from locust_bench import Simulation
from locust_bench.output.braille import line_chart


def test_run_shows_a_table_and_a_chart(cli, model):
    status, out, err = cli(f"run {model} --n 30 --steps 20")
    assert status == 0
    assert "running 100%" in err
    assert "step 20" in out.splitlines()[-1]
    assert max(map(len, out.splitlines())) <= 80


def test_json_on_stdout_is_alone_and_matches_the_api(cli, parse):
    _, out, _ = cli("run vicsek --n 30 --steps 25 --every 10 --seed 4 --set noise=2 --json -")
    content, run = parse(out), Simulation("vicsek", n=30, seed=4, params={"noise": 2})
    run.step(25)
    assert content["steps"] == [0, 10, 20, 25]
    assert content["measures"]["polarization"][-1] == run.measure()["polarization"]


def test_no_steps_shows_the_start(cli):
    status, out, _ = cli("run vicsek --steps 0")
    assert (status, "polarization" in out) == (0, True)


@pytest.mark.parametrize("setting", ["dt=5", "dt=1e300"])
def test_too_long_a_time_step_stops_the_run_with_advice(cli, setting):
    status, out, err = cli(f"run topaz --every 1 --set {setting}")
    assert (status, out) == (2, "")
    assert err.startswith("error: topaz blew up: at step 1,")
    assert "Lower dt" in err


def test_the_chart_runs_from_corner_to_corner():
    assert line_chart([0, 3], [0.0, 1.0], columns=8, rows=2).splitlines()[:2] == [
        "1 │⠀⠀⠀⠀⣀⠤⠒⠉",
        "0 │⣀⠤⠒⠉⠀⠀⠀⠀",
    ]


def test_replicates_are_reported_as_a_mean_and_its_interval(cli, parse):
    content = parse(cli("run vicsek --n 30 --steps 10 --replicates 5 --json -")[1])
    final = content["final"]["polarization"]
    low, high = stats.ttest_1samp(final, 0).confidence_interval()
    assert len(set(final)) == 5
    assert content["measures"]["polarization"][-1] == pytest.approx((low + high) / 2)
    assert content["intervals"]["polarization"][-1] == pytest.approx((high - low) / 2)


def test_runs_end_by_their_rule_or_by_a_condition(cli):
    out = cli("run strombom --preset swarm --set stop=any --replicates 4")[1]
    assert "4 of 4 stopped early" in out
    assert "Final group: 4 swarm." in out
    assert "Stopped early, at step" in cli("run vicsek --n 30 --until polarization>0.9")[1]
