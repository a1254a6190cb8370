"""The code that runs is the code that the user named, as it is now."""

import copy
import functools
import importlib
import os
import pickle
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import locust_bench as lb
from locust_bench.registry import find_model
from locust_bench.rules import Rules
from locust_bench.sweeps import store

RULES = """\
from locust_bench.rules import Rules, parameter
import forces
class V(Rules):
    dimensions, stride = 1, parameter(0.0)
    def update(self, me, total, random):
        return {{"position": me.position + {} + forces.WIND + self.stride}}
    def measure(self, state):
        return {{"place": state.position.mean()}}
    def start(self, n, random):
        return {{"position": [[0]] * n}}
"""
BACKEND = """\
import locust_bench as lb
class Mine(lb.StepBackend):
    models = ("vicsek",)
    def step(self, state, p, draws):
        return state | {{"position": 0 * state["position"] + {}}}
"""


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


def write(name, text):
    """With a later time than it had, however coarse the disk's clock."""
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    before = path.stat().st_mtime_ns if path.exists() else 0
    path.write_text(text)
    os.utime(path, ns=(before, max(before + 1000, path.stat().st_mtime_ns)))


def moved(model, backend="numpy"):
    run = lb.Simulation(model, backend=backend, state={"position": [[0.0]]})
    run.step()
    return run.state()["position"].item()


def in_a_notebook(definitions, wind):
    cells = vars(types.ModuleType("__main__")) | {"Rules": Rules, "np": np, "functools": functools}
    method = f"def update(self, me, total, random): return {{'position': me.position + {wind}}}"
    exec(f"{definitions}\nclass Drift(Rules):\n    dimensions, own = 1, 1.0\n    {method}", cells)
    return cells


@pytest.mark.parametrize(
    ("definitions", "wind", "change"),
    [
        ("WIND = 1.0", "WIND", "WIND = 7.0"),
        ("def wind(): return 1.0", "wind()", "def wind(): return 7.0"),
        ("W = 1.0\ndef a(): return W\ndef b(): return a()", "b()", "W = 7.0"),
        ("", "self.own", "Drift.own = 7.0"),
        ("C = {'winds': [0, 1.0]}", "C['winds'][1]", "C['winds'][1] = 7.0"),
        ("class C: __slots__ = 'w',\nc = C(); c.w = 1.0", "c.w", "c.w = 7.0"),
        ("import collections; C = collections.ChainMap({0: 1.0})", "C[0]", "C[0] = 7.0"),
        ("W = 1.0", "globals()['W']", "W = 7.0"),
        ("class C: w0 = 1.0", "getattr(C, f'w{0}')", "C.w0 = 7.0"),
        ("A = np.ones(100_000)", "A[2]", "A[2] = 7"),
        ("A = np.ones(3)", "A[2]", "A *= 7"),
        ("class C: pass\nc = C(); c.wind = 1.0", "c.wind", "c.wind = 7.0"),
        ("W = 1.0\nf = functools.partial(lambda k: k * W, 1)", "f()", "W = 7.0"),
        (
            "def make(w):\n def put(x):\n  nonlocal w; w = x\n return (lambda: w), put\n"
            "get, put = make(1.0)",
            "get()",
            "put(7.0)",
        ),
    ],
)
def test_a_change_in_a_notebook_reaches_new_runs_and_old(definitions, wind, change, backend):
    cells = in_a_notebook(definitions, wind)
    old = lb.Simulation(cells["Drift"], backend=backend, state={"position": [[0.0]]})
    old.step()
    before = find_model(cells["Drift"])
    assert before is old.setup.model
    exec(change, cells)
    old.step()
    assert (old.state()["position"].item(), moved(cells["Drift"], backend)) == (8, 7)
    assert old.setup.model.digest != before.digest


@pytest.mark.parametrize("first", [copy.deepcopy, lambda run: run.set_params() or run])
def test_nothing_that_is_done_before_the_next_step_hides_it(first):
    cells = in_a_notebook("WIND = 1.0", "WIND")
    run = lb.Simulation(cells["Drift"], state={"position": [[0.0]]})
    cells["WIND"] = 7.0
    (run := first(run)).step()
    assert run.state()["position"].item() == 7


def test_a_new_run_also_sees_what_only_recording_can(monkeypatch, backend):
    rules = in_a_notebook("import os", "float(os.environ['WIND'])")["Drift"]
    for wind in (1, 7):
        monkeypatch.setenv("WIND", str(wind))
        assert moved(rules, backend) == wind


@pytest.mark.parametrize("name", ["flock:V", "flock.py:V", "./flock.py:V"])
def test_an_edited_file_or_helper_is_loaded_again(name, capsys):
    write("flock.py", RULES.format(10))
    write("forces.py", "WIND = 1")
    assert moved(name) == 11
    write("flock.py", RULES.format(20))
    assert moved(name) == 21
    assert '"flock.py" has changed' in capsys.readouterr().err
    write("forces.py", "WIND = 2")
    assert moved(name) == 22
    write("flock.py", "class (")
    for _ in range(2):
        with pytest.raises(lb.InputError, match="line 1: SyntaxError"):
            moved(name)
    write("flock.py", RULES.format(30).replace("class V", "class W"))
    with pytest.raises(lb.InputError, match='has no class "V"'):
        moved(name)
    write("flock.py", RULES.format(30))
    assert moved(name) == 32
    assert importlib.reload(sys.modules["flock"])


def test_so_is_one_that_the_user_imported_before_they_named_it():
    write("flock.py", RULES.format(10))
    write("forces.py", "WIND = 1")
    sys.path.append(str(Path.cwd()))
    importlib.import_module("flock")
    write("forces.py", "WIND = 2")
    assert moved("flock:V") == 12


def test_so_is_a_helper_that_a_method_imports():
    method = "    def update(self, me, total, random):\n"
    source = RULES.replace("import forces\n", "").replace(
        method, method + "        import forces\n"
    )
    write("flock.py", source.format(10))
    for wind in (1, 2):
        write("forces.py", f"WIND = {wind}")
        assert moved("flock:V") == 10 + wind


def test_ordinary_rules_are_not_recorded_again_at_each_step():
    assert find_model("benchmarks.as_rules:Vicsek").variables("pair", "update").is_complete


def test_so_is_a_backend():
    for place in (1, 2):
        write("lab/mine.py", BACKEND.format(place))
        run = lb.Simulation("vicsek", backend="lab/mine.py:Mine")
        run.step()
        assert (run.state()["position"] == place).all()


def test_a_class_that_is_given_runs_as_it_was_loaded():
    write("flock.py", RULES.format(10))
    write("forces.py", "WIND = 1")
    rules = find_model("flock:V").rules
    write("flock.py", RULES.format(20))
    assert lb.sweep(rules, steps=1, backend="numpy").rows[0]["place"] == 11


@pytest.mark.parametrize("hidden", ["flock", "forces"])
def test_a_path_means_that_file_and_its_helpers(hidden, monkeypatch):
    write("new/flock.py", RULES.format(20))
    write("new/forces.py", "WIND = 2")
    write(f"old/{hidden}.py", {"flock": RULES.format(10), "forces": "WIND = 1"}[hidden])
    monkeypatch.chdir("old")
    sys.path.insert(0, str(Path.cwd()))
    assert moved("../new/flock.py:V") == 22
    model = find_model("../new/flock.py:V")
    assert moved(model.name) == moved(model.rules) == moved(pickle.loads(pickle.dumps(model))) == 22


def test_two_files_of_one_name_are_two_models():
    write("forces.py", "WIND = 1")
    for folder, wind in (("a", 10), ("b", 20)):
        write(f"{folder}/flock.py", RULES.format(wind))
    assert [moved(f"{folder}/flock.py:V") for folder in "abab"] == [11, 21, 11, 21]
    assert find_model("a/flock.py:V").name != find_model("b/flock.py:V").name


def test_two_helpers_of_one_name_are_refused():
    for folder, wind in (("a", 1), ("b", 2)):
        write(f"{folder}/flock_{folder}.py", RULES.format(10))
        write(f"{folder}/forces.py", f"WIND = {wind}")
    assert moved("a/flock_a.py:V") == 11
    with pytest.raises(lb.InputError, match="imports forces, but Python has loaded another"):
        moved("b/flock_b.py:V")


def test_a_missing_file_is_not_made_up_for_by_a_namesake():
    write("flock.py", RULES.format(10))
    with pytest.raises(lb.InputError, match="there is no file"):
        moved("elsewhere/flock.py:V")


@pytest.mark.parametrize("scheduler", [None, pytest.param("local", marks=pytest.mark.slow)])
def test_a_sweep_gives_the_table_of_the_code_that_it_loaded(scheduler, monkeypatch):
    write("flock.py", RULES.format(10))
    write("forces.py", "WIND = 1")
    put = store.Store.put

    def put_and_save(self, *arguments):
        write("flock.py", RULES.format(20) + "import colorsys")
        write("forces.py", "WIND = 2")
        monkeypatch.setitem(sys.modules, f"imported_{len(sys.modules)}", types.ModuleType("late"))
        put(self, *arguments)

    monkeypatch.setattr(store.Store, "put", put_and_save)
    options = {"vary": {"stride": range(12)}, "steps": 1, "backend": "numpy"}
    found = lb.sweep("flock:V", scheduler=scheduler, **options)
    assert [row["place"] for row in found.rows] == list(range(11, 23))
    again = lb.sweep("flock:V", **options)
    assert (again.rows[0]["place"], again.about["code"] == found.about["code"]) == (22, False)


def test_a_constant_of_the_start_is_part_of_a_sweeps_code():
    cells = in_a_notebook("FROM = 1", "1")
    exec("Drift.start = lambda self, n, random: {'position': [[FROM]] * n}", cells)
    before = lb.sweep(cells["Drift"], steps=1, backend="numpy").about["code"]
    cells["FROM"] = 2
    assert lb.sweep(cells["Drift"], steps=1, backend="numpy").about["code"] != before
