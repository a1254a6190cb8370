"""`sweep --dry-run`. The clock is one that only the simulation moves."""

from pathlib import Path

import pytest

import locust_bench as lb
from locust_bench.impls import numpy_cpu
from locust_bench.sweeps import cost, dispatch

SMALL = "sweep vicsek --n 20 --steps 10"
A_CALL, A_STEP, FIRST_CALL = 1.0, 0.001, 30.0


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def clock(monkeypatch):
    """As if a program were built once, and then started for each replicate in each call."""
    now, step = [0.0], lb.Simulation.step

    def slow_step(run, steps=1):
        now[0] += FIRST_CALL * (not now[0]) + len(run.setup.replicates) * (A_CALL + A_STEP * steps)
        step(run, steps)

    monkeypatch.setattr(lb.Simulation, "step", slow_step)
    monkeypatch.setattr(cost, "perf_counter", lambda: now[0])
    monkeypatch.setattr(type(numpy_cpu.open_backend(0)), "is_built_in", False)
    return now


@pytest.mark.parametrize(("every", "calls"), [(None, 1), (1, 500), (30, 17)])
def test_a_fixed_cost_is_paid_at_each_call_and_not_at_each_step(clock, every, calls):
    options = {"n": 4, "steps": 500, "every": every, "replicates": 100, "backend": "numpy"}
    found = lb.sweep("vicsek", vary={"noise": [1, 2]}, dry_run=True, **options)
    assert found.seconds == pytest.approx(2 * 100 * (calls * A_CALL + 500 * A_STEP))
    assert clock[0] < FIRST_CALL + 20 * A_CALL


def test_an_estimate_is_of_the_whole_sweep_and_seconds_of_what_is_left(clock, monkeypatch):
    def only_the_first(task, *where):
        if task.job.params["noise"] > 1:
            raise KeyboardInterrupt
        return perform(task, *where)

    perform = dispatch.perform
    monkeypatch.setattr(dispatch, "perform", only_the_first)
    options = {"vary": "noise=1,2,3", "n": 4, "steps": 10, "backend": "numpy", "out": "t.csv"}
    with pytest.raises(KeyboardInterrupt):
        lb.sweep("vicsek", **options)
    found = lb.sweep("vicsek", dry_run=True, dtype=["float32", "float64"], **options)
    assert [x["seconds"] for x in found.estimates] == pytest.approx([3.03, 3.03])
    assert (found.tasks, found.agent_steps, found.seconds) == (3, 80, pytest.approx(2.02))
    assert "numpy in float64 has begun, and has 2.0 seconds left" in str(found)


def test_every_combination_is_estimated_or_reported(cli, parse):
    backends = "--backend numpy --backend numba --backend numpy --backend numba-tree"
    status, out, _ = cli(f"{SMALL} --dry-run {backends} --dtype float32 --dtype float64 --json c")
    found = parse(Path("c").read_text())
    pairs = [(x["backend"], x["dtype"]) for x in found["estimates"] if x["seconds"] > 0]
    assert pairs == [(x, y) for x in ("numpy", "numba") for y in ("float32", "float64")]
    assert (status, found["seconds"]) == (0, found["estimates"][-1]["seconds"])
    assert [x["backend"] for x in found["skipped"]] == ["numba-tree"] * 2
    assert "hours" in out
    assert "No estimate for numba-tree in float32" in out
    assert max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        (f"{SMALL} --dry-run --backend numpy --backend nmba", 'Did you mean "numba"'),
        (f"{SMALL} --dry-run --backend numba-tree", "does not implement vicsek"),
    ],
)
def test_a_dry_run_of_what_cannot_run_is_refused(cli, command, complaint):
    status, _, err = cli(command)
    assert (status, complaint in err) == (2, True), err


@pytest.mark.parametrize(
    ("command", "warning"),
    [
        (f"{SMALL} --backend numba --backend numpy", "only the last, numpy in float64,"),
        (f"{SMALL} --backend numpy --dtype float64 --dtype float32", "numpy in float32, is used"),
        ("run vicsek --steps 1 --backend numba --backend numpy", "only the last, numpy,"),
    ],
)
def test_no_backend_or_dtype_is_dropped_in_silence(cli, command, warning, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, _, err = cli(command)
    assert (status, warning in " ".join(err.split())) == (0, True), err


def test_any_other_repeated_option_gets_a_warning(cli):
    status, out, err = cli("run vicsek --n 5 --n 6 --steps 1 --backend numpy --backend numpy")
    assert (status, "N = 6" in out, err.count("warning")) == (0, True, 1)
    assert "--n takes one value" in err
