"""`--backend auto`. Speeds are planted in the cache, so that no test depends on a clock."""

import dataclasses
import pickle
import shutil
import sys
from pathlib import Path

import pytest

import locust_bench as lb
from locust_bench.backends import find_backend, why_unavailable
from locust_bench.extending import plugins
from locust_bench.registry import find_model
from locust_bench.runs.setup import plan
from locust_bench.sweeps import dispatch
from locust_bench.timing import choosing, kept_speeds
from locust_bench.timing.kept_speeds import Speed, keep

EXAMPLES = Path(__file__).parents[2] / "examples"
WRONG = """
from my_backend import KdTree

class Wrong(KdTree):
    def step(self, state, p, draws):
        return super().step(state, p, draws) | {"position": state["position"]}

class Auto(KdTree):
    name = "auto"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    for name in ("my_backend.py", "vector_noise.py"):
        shutil.copy(EXAMPLES / name, tmp_path)
    Path("others.py").write_text(WRONG)
    yield
    for name in ("my_backend", "vector_noise", "others"):
        sys.modules.pop(name, None)


@pytest.fixture
def no_measuring(monkeypatch):
    def forbid():
        monkeypatch.setattr(choosing, "seconds_per_step", lambda _: pytest.fail("a forecast"))
        monkeypatch.setattr(choosing._Contest, "measure", lambda *_: pytest.fail("a measurement"))

    return forbid


def plant(seconds, model="vicsek", n=20, status="timed", **more):
    for name, each in seconds.items():
        keep(name, find_backend(name), plan(find_model(model), n=n, **more), Speed(status, each))


def chosen(model="vicsek", n=20, **more):
    return lb.Simulation(model, n=n, backend="auto", **more).backend.name


def said(text):
    return " ".join(text.split())


def test_it_measures_once_and_says_what_it_chose(cli, parse, no_measuring):
    command = "run vicsek --n 20 --steps 2 --backend auto --json -"
    _, out, err = cli(command)
    first = parse(out)
    assert f"auto chose {first['backend']} in float64" in err
    assert ("just measured" in said(err), first["dtype"]) == (True, "float64")
    no_measuring()
    _, out, err = cli(command)
    assert (parse(out)["backend"], "measured earlier" in said(err)) == (first["backend"], True)


@pytest.mark.parametrize("budget", [None, 1e-9])
def test_a_run_after_a_bench_needs_no_measuring(no_measuring, budget):
    found = lb.bench("vicsek", n=20, dtype="float64", samples=6, steps=4, budget=budget)
    no_measuring()
    rate = "forecast_agent_steps_per_s" if budget else "agent_steps_per_s"
    assert chosen() == max(found.results, key=lambda row: row[rate])["backend"]


def test_a_measurement_is_only_for_its_own_work_machine_and_code(monkeypatch):
    plant({"numpy": 1, "numba": 2}, threads=1)
    setup = plan(find_model("vicsek"), n=20, threads=1)

    def known(**changes):
        other = plan(**{"model": setup.model, "n": 20, "threads": 1} | changes)
        return {x.backend for x in kept_speeds.kept_speeds(other) if x.is_of(other)}

    assert (known(seed=5), known(threads=2)) == ({"numpy", "numba"}, {"numpy"})
    for change in ({"n": 21}, {"replicates": 2}, {"dtype": "float32"}, {"params": {"noise": 3}}):
        assert not known(**change), change
    for name in ("fingerprint", "code_of"):
        with monkeypatch.context() as patch:
            patch.setattr(kept_speeds, name, lambda *_: {"another": 1})
            assert not known(), name


def test_a_hopeless_backend_is_not_validated_but_a_close_one_is(no_measuring):
    plant({"numba": 1})
    plant({"numpy": 100}, status="forecast")
    no_measuring()
    assert chosen() == "numba"
    plant({"numpy": 3}, status="forecast")
    with pytest.raises(pytest.fail.Exception, match="a measurement"):
        chosen()


def test_a_specialist_competes_only_in_its_dtype():
    for dtype in ("float32", "float64"):
        plant({"numpy": 2, "numba": 3, "numba-tree": 1}, "topaz", dtype=dtype)
    choice = [
        choosing.fastest_backend({plan(find_model("topaz"), n=20, dtype=dtype): 1})
        for dtype in ("float32", "float64")
    ]
    assert choice == ["numba-tree", "numpy"]


@pytest.mark.slow
def test_an_installed_backend_competes_only_if_it_is_valid(monkeypatch, capsys):
    installed = {"right": "my_backend:KdTree", "wrong": "others:Wrong"}
    monkeypatch.setattr(plugins, "installed", lambda: installed)
    plant({"numpy": 30, "numba": 20, "right": 10})
    plant({"wrong": 1e-9}, status="forecast")
    assert chosen() == "right"
    assert "wrong failed validation" in said(capsys.readouterr().err)
    plant({"numpy": 3, "numba": 4, "right": 5, "wrong": 1}, n=30)
    assert chosen(n=30) == "numpy"


@pytest.mark.slow
def test_your_own_backend_is_mentioned_but_never_imported(capsys):
    lb.bench("vicsek", n=20, dtype="float64", samples=6, steps=4, backend="my_backend:KdTree")
    plant({"numpy": 1000, "numba": 2000})
    del sys.modules["my_backend"]
    assert (chosen(), "my_backend" in sys.modules) == ("numpy", False)
    assert "--backend my_backend:KdTree" in said(capsys.readouterr().err)


def test_rules_are_measured_again_once_they_are_edited(no_measuring):
    plant({"numpy": 1, "numba": 2}, rules := "vector_noise:VectorNoise")
    no_measuring()
    assert chosen(rules) == "numpy"
    Path("vector_noise.py").write_text(
        (EXAMPLES / "vector_noise.py").read_text() + "\nEDITED = True\n"
    )
    with pytest.raises(pytest.fail.Exception, match="a forecast"):
        chosen(rules)


def test_a_damaged_or_unwritable_cache_is_passed_over(monkeypatch):
    plant({"numpy": 1, "numba": 2})
    for path, content in zip(Path("cache").rglob("*.speed"), (b"", b"{" * 99), strict=True):
        path.write_bytes(content)
    assert not list(kept_speeds.kept_speeds(plan(find_model("vicsek"), n=20)))
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("others.py").resolve()))
    assert chosen() in ("numpy", "numba")


def test_work_that_blows_up_does_not_count_against_a_backend(monkeypatch):
    def forecast(workload):
        if workload.backend.name == "numba":
            raise lb.BlowUpError("it blew up", 1)
        return 1000  # from a smaller swarm, which did not

    plant({"numpy": 2, "numba": 1})
    monkeypatch.setattr(choosing, "seconds_per_step", forecast)
    work = {plan(find_model("vicsek"), n=n): 1 for n in (20, 30)}
    assert choosing.fastest_backend(work) == "numba"


def test_copies_checkpoints_and_resumed_runs_keep_their_backend(cli, parse):
    plant({"numpy": 1, "numba": 2})
    simulation = lb.Simulation("vicsek", n=20, backend="auto")
    lb.save_checkpoint(simulation, "saved.npz")
    command = "run vicsek --n 20 --every 1 --backend auto --checkpoint c.npz --json -"
    assert parse(cli(f"{command} --steps 2")[1])["backend"] == "numpy"
    plant({"numba": 0.1})
    assert chosen() == "numba"
    assert pickle.loads(pickle.dumps(simulation)).backend.name == "numpy"
    assert lb.load_checkpoint("saved.npz", backend="auto").backend.name == "numpy"
    _, out, err = cli(f"{command} --steps 4 --resume c.npz")
    assert (parse(out)["backend"], "auto keeps numpy" in err) == ("numpy", True)


@pytest.mark.parametrize(("large", "winner"), [(8, "numpy"), (20, "numba")])
def test_a_sweep_takes_the_least_total_time(large, winner):
    plant({"numpy": 1, "numba": 5})
    plant({"numpy": large, "numba": 7}, n=30)
    Path("grid.toml").write_text('model = "vicsek"\nbackend = "auto"\nsteps = 2')
    assert lb.sweep("grid.toml", n=[20, 30], out="t.csv").about["backend"] == winner
    assert "auto" not in Path("t.csv").read_text()


def test_an_interrupted_sweep_keeps_its_backend(monkeypatch, capsys):
    def only_the_first(task, *where):
        if task.job.n == 30:
            raise KeyboardInterrupt
        return perform(task, *where)

    perform, options = dispatch.perform, {"n": [20, 30], "steps": 2, "out": "t.csv"}
    for n in (20, 30):
        plant({"numpy": 1, "numba": 2}, n=n)
    monkeypatch.setattr(dispatch, "perform", only_the_first)
    with pytest.raises(KeyboardInterrupt):
        lb.sweep("vicsek", backend="auto", **options)
    monkeypatch.setattr(dispatch, "perform", perform)
    plant({"numpy": 100})
    assert lb.sweep("vicsek", backend="auto", **options).about["backend"] == "numpy"
    assert "kept: 1 of 2" in capsys.readouterr().err


@pytest.mark.slow
def test_reproduce_records_its_choice_and_keeps_it(no_measuring):
    options = {"only": "forces", "backend": "auto", "cells": "cells"}
    first = lb.reproduce("topaz", **options).backend
    shutil.rmtree("cache")
    no_measuring()
    assert lb.reproduce("topaz", **options).backend == first != "auto"


def test_a_forecast_may_shrink_the_swarm_of_the_same_parameters():
    setup = plan(find_model("strombom"), n=300)
    workload = choosing._workload_of(setup)
    assert workload.setup().params == setup.params
    assert dataclasses.replace(workload, n=10).setup().n == 10


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("bench vicsek --backend auto", "name the backends"),
        ("validate --backend numpy --backend auto", "name the backends"),
        ("history show --backend auto", "name the backends"),
        ("sweep vicsek --backend auto --scheduler tcp://127.0.0.1:1", "a cluster's workers"),
        ("run vicsek --backend others:Auto", "stands for the fastest"),
    ],
)
def test_where_auto_cannot_be_used(cli, monkeypatch, command, complaint):
    monkeypatch.setattr("locust_bench.commands.history._open", lambda: (None, [], []))
    status, _, err = cli(command)
    assert (status, complaint in err) == (2, True), err


def test_no_backend_may_be_named_auto(monkeypatch):
    from others import Auto

    with pytest.raises(lb.InputError, match="may not be named auto"):
        lb.Simulation("vicsek", backend=Auto())
    monkeypatch.setattr(plugins, "installed", lambda: {"auto": "my_backend:KdTree"})
    assert "stands for the fastest" in why_unavailable("auto")


def test_a_backend_that_failed_at_one_size_is_chosen_at_none(capsys):
    plant({"numpy": 2, "numba": 1})
    plant({"numba": 1}, n=5000, status="failed")
    assert chosen() == "numpy"
    assert "numba failed validation" in said(capsys.readouterr().err)
