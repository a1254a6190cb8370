"""The commands as Python functions."""

import inspect
import json
import operator
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

import locust_bench as lb
from locust_bench.cli import app
from locust_bench.impls.numpy_cpu import NumpyBackend

FORMATS = Path(__file__).parent / "formats"
SMALL = {"n": 20, "steps": 4, "backend": "numpy"}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def commands(group, prefix=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name}.")
        else:
            yield pytest.param(prefix + name, command, id=prefix + name)


@pytest.mark.parametrize(("name", "command"), list(commands(get_command(app))))
def test_every_command_is_a_function_with_its_options_as_keywords(name, command):
    assert callable(operator.attrgetter(name)(lb))
    function = lb._exported(name) if name in lb.__all__ else operator.attrgetter(name)(lb)
    flags = {flag for each in command.params for flag in each.opts if flag.startswith("--")}
    keywords = {f"--{x.replace('_', '-')}" for x in inspect.signature(function).parameters}
    assert flags <= keywords


def test_a_result_is_the_commands_json_and_prints_as_its_table(cli, parse):
    command = "run vicsek --n 20 --steps 4 --backend numpy --set noise=1 --json run.json"
    printed, stored = cli(command)[1], parse(Path("run.json").read_text())
    result = lb.run("vicsek", params={"noise": np.float32(1)}, dtype=np.float64, **SMALL)
    assert vars(result) | {"created": ""} == stored | {"created": ""}
    assert f"{result}\n" == printed
    twin = pickle.loads(pickle.dumps(result))
    assert (vars(twin), str(twin), twin.exit_status) == (vars(result), str(result), 0)


def test_modules_that_share_a_commands_name_are_both():
    from locust_bench import backends, models

    assert [each["name"] for each in models().models] == list(models.MODELS)
    assert [each["name"] for each in backends().backends] == backends.backend_names()
    assert Path(lb.report(FORMATS / "bench-1.json", out="pages").files[0]).exists()


def test_a_sweep_takes_arrays_and_pairs_and_leaves_no_file(cli, tmp_path):
    vary = {"noise": np.arange(1, 3), ("speed", "radius"): [(0.1, 1), (0.2, 2)]}
    table = lb.sweep("vicsek", vary=vary, params={"density": 2}, **SMALL)
    assert not list(tmp_path.iterdir())
    line = "sweep vicsek --n 20 --steps 4 --backend numpy --set density=2 --json - --vary noise=1,2"
    assert table.rows == json.loads(cli(line, "--vary", "speed,radius=0.1/1,0.2/2")[1])["rows"]
    assert lb.plot(table, along="speed").axes[0].get_xlabel() == "speed/radius"


@pytest.mark.parametrize("name", ["run.csv", "run.npz", "run.gsd"])
def test_frames_are_read_checked_and_drawn(name):
    lb.run("vicsek", every=1, out=name, params={"noise": 0}, **SMALL)
    twin = lb.Simulation("vicsek", n=20, backend="numpy", params={"noise": 0})
    twin.step(4)
    frames = lb.read_trajectory(name)
    assert (len(frames), frames.model, frames["step"].tolist()) == (5, "vicsek", [0, 1, 2, 3, 4])
    for last in (frames[-1]["position"], frames["position"][-1], list(frames)[-1]["position"]):
        np.testing.assert_array_equal(last, twin.state()["position"])
    assert lb.check("vicsek", frames).passed
    wrong = lb.check("vicsek", name, params={"radius": 2})
    assert (wrong.passed, wrong.exit_status, wrong.difference["field"]) == (False, 1, "heading")
    figure = lb.plot(frames, step=2, out="two.svg")
    assert figure.axes[0].get_title() == "vicsek, N = 20, step 2"
    assert "step 2</text>" in Path("two.svg").read_text()


def test_frames_of_replicates_say_whose_they_are():
    lb.run("vicsek", every=4, replicates=2, out="run.npz", **SMALL)
    frames = lb.read_trajectory("run.npz")
    assert (frames["replicate"].tolist(), frames["step"].tolist()) == ([0, 0, 1, 1], [0, 4, 0, 4])
    np.testing.assert_array_equal(frames[2]["heading"], frames["heading"][2])
    with pytest.raises(KeyError, match="Did you mean"):
        frames["positions"]
    with pytest.raises(lb.InputError, match="of vicsek, not of topaz"):
        lb.check("topaz", frames)


def test_a_ranking_can_be_compared_without_a_file():
    ranking = lb.bench("topaz", n=16, backend="numpy", dtype="float64", samples=6)
    assert [(row["n"], row["status"]) for row in ranking.results] == [(16, "timed")]
    assert not lb.compare(ranking, ranking).regressed
    slower = pickle.loads(pickle.dumps(ranking))
    slower.results[0]["samples"] = [rate / 100 for rate in ranking.results[0]["samples"]]
    assert lb.compare(ranking, slower).regressed


def test_numpys_numbers_and_a_backends_class_are_taken_as_they_come():
    seed = np.int64(1)
    assert lb.validate("vicsek", backend=NumpyBackend, dtype=np.float64, seed=seed).passed
    rows = lb.sweep("vision", vary={"strategy": "omid,partid"}, seed=seed, **SMALL).rows
    assert [row["strategy"] for row in rows] == ["omid", "partid"]


def test_a_file_that_cannot_be_written_loses_no_result(cli):
    if not Path("/dev/full").exists():
        pytest.skip("needs a device that is always full")
    with pytest.raises(lb.InputError, match="cannot write") as refusal:
        lb.run("vicsek", json="/dev/full", **SMALL)
    assert refusal.value.result.steps[-1] == 4
    status, printed, _ = cli("run vicsek --n 20 --steps 4 --backend numpy --json /dev/full")
    assert (status, printed) == (2, f"{refusal.value.result}\n")


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: lb.bench("vicsek", n=[1.5]), "n must be a whole number"),
        (lambda: lb.bench("vicsek", steps=0), "steps must be at least 1"),
        (lambda: lb.bench("vicsek", budget="4"), "budget must be a number"),
        (lambda: lb.validate("vicsek", params=[1]), "params must map"),
        (lambda: lb.run("vicsek", every=0), "every must be at least 1"),
        (lambda: lb.run("vicsek", out=3), "expected the name of a file"),
        (lambda: lb.sweep("vicsek", vary={"noise": []}), "needs a list of values"),
        (lambda: lb.sweep("vicsek", vary={"nois": [1]}), "Did you mean"),
        (lambda: lb.sweep("vicsek", backend=object()), "takes a backend by its name"),
        (lambda: lb.plot(lb.models()), "draws a run or a sweep"),
        (lambda: lb.compare(lb.models(), lb.models()), "takes results of bench"),
        (lambda: lb.read_trajectory("nowhere.csv"), "cannot be read"),
    ],
)
def test_bad_arguments_name_their_cause(call, complaint):
    with pytest.raises(lb.InputError, match=complaint):
        call()


SCRIPT = """
import locust_bench as lb
from locust_bench.impls.numpy_cpu import NumpyBackend

class Mine(NumpyBackend):
    pass

print("begun")
for backend in ("numpy", Mine()):
    print(lb.validate(["vicsek", "couzin"], backend=backend, dtype="float64").passed)
print(len(lb.sweep("vicsek", vary={"noise": [1, 2]}, backend="numpy", scheduler="local").rows))
"""


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_may_define_a_backend():
    Path("script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.stdout.split() == ["begun", "True", "True", "2"], done.stderr


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("bench vi", "vicsek vision"),
        ("run topaz --preset r", "rolling"),
        ("bench topaz --set w", "wind="),
        ("history compare main --backend numb", "numba numba-tree numba-cuda"),
    ],
)
def test_the_shell_completes_names(typed, offered, cli, monkeypatch, capsys):
    monkeypatch.setenv("_LOCUST_BENCH_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"locust-bench {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    with pytest.raises(SystemExit):
        cli("")
    assert capsys.readouterr().out.split() == offered.split()
