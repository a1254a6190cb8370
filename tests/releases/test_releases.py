"""A program that was written against what a release offered keeps working.

Each folder here was made by `describe.py` at that release, and is never changed.
"""

import importlib
import pickle
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

import locust_bench as lb
from locust_bench._moved import MOVED
from locust_bench.cli import app
from tests.releases.describe import arguments_of, find, flags_of

RELEASES = sorted(x for x in Path(__file__).parent.iterdir() if (x / "names.txt").exists())
NEED_A_GPU_LIBRARY = ("cupy_cuda.driver", "numba_cuda.driver")
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def lines(release, name):
    return (release / name).read_text().splitlines()


@each_release
def test_every_module_can_still_be_imported(release):
    modules = [x for x in lines(release, "modules.txt") if not x.endswith(NEED_A_GPU_LIBRARY)]
    assert len([importlib.import_module(name) for name in modules]) > 100


@each_release
def test_every_offered_name_is_there_and_takes_its_arguments(release):
    for name, *old in map(str.split, lines(release, "names.txt")):
        new = arguments_of(find(name))
        by_place = [[x.rstrip("=") for x in each if x[0] != "*"] for each in (old, new)]
        assert by_place[1][: len(by_place[0])] == by_place[0], name
        assert {x.strip("*=") for x in old} <= {x.strip("*=") for x in new}, name
        required = [{x.strip("*") for x in each if x[-1] != "="} for each in (old, new)]
        assert required[1] <= required[0], name


@each_release
def test_every_flag_is_there_and_the_manuals_commands_are_understood(release):
    flags = dict(flags_of(top := get_command(app)))
    for name, *old in map(str.split, lines(release, "flags.txt")):
        assert set(old) <= set(flags[name]), name
    for line in lines(release, "commands.txt"):
        command, words = top, shlex.split(line, comments=True)
        while words and words[0] in getattr(command, "commands", ()):
            command = command.commands[words.pop(0)]
        if command is not top:  # whose flags act as soon as they are parsed
            assert command.make_context("locust-bench", words).args == [], line


@pytest.fixture
def examples(release, tmp_path, monkeypatch):
    shutil.copytree(release / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    for path in tmp_path.glob("*.py"):
        monkeypatch.delitem(sys.modules, path.stem, raising=False)
    yield sorted(tmp_path.glob("*.py"))
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.mark.slow
@each_release
def test_the_manuals_python_runs(release, examples):
    *blocks, _ = (release / "python.txt").read_text().split("#---")
    assert len(blocks) > 2
    for block in blocks:
        exec(block, names := {})
        for rules in (x for x in names.values() if lb.rules.Rules in getattr(x, "__bases__", ())):
            lb.Simulation(rules, n=9).step()


@pytest.mark.slow
@each_release
def test_the_examples_run(examples):
    for path in examples:
        runpy.run_path(str(path), run_name="__main__")
    assert lb.validate(backend="my_backend:KdTree", dtype="float64").passed
    assert lb.sweep("bach.toml", dry_run=True, n=64, replicates=1).seconds > 0


def test_the_table_leads_to_modules_and_not_to_copies():
    for old, home in ((old, home) for old, home in MOVED.items() if " " not in home):
        new = importlib.import_module(f"locust_bench.{home}")
        assert importlib.import_module(f"locust_bench.{old}") is new
        assert new.__spec__.name == f"locust_bench.{home}"


def test_an_old_path_never_replaces_a_name_in_its_package():
    """Python makes a module that it imports an attribute of the package."""
    code = """
import importlib
from locust_bench._moved import MOVED
for package, _, name in (f"locust_bench.{old}".rpartition(".") for old in MOVED):
    assert name not in vars(importlib.import_module(package)), f"{package}.{name}"
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_old_names_work_in_every_form():
    from locust_bench import planning
    from locust_bench.impls.numba_cpu import vicsek
    from locust_bench.models import find_model
    from locust_bench.runs.parameters import ModelSettings

    assert lb.planning is planning
    assert vicsek.AGENTS_PER_THREAD
    assert find_model("vicsek").name == "vicsek"
    assert pickle.loads(b"clocust_bench.settings\nModelSettings\n.") is ModelSettings
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("locust_bench.never_was")
