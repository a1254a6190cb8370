"""The C++ and Octave examples, and wrong twins of the first, through the real commands."""

import json
import os
import shutil
import sys

import pytest

import locust_bench as lb
from locust_bench.backends import find_backend
from locust_bench.programs import engine
from locust_bench.programs.backend import program_of
from locust_bench.programs.program import Usage
from tests.history.test_end_to_end import ROOT
from tests.history.test_own_repository import Repository

pytestmark = pytest.mark.slow
SOURCE = (ROOT / "examples/vicsek.cpp").read_text()
CLASSES = (ROOT / "examples/programs.py").read_text()
LOOP = "for (long step = 0; step < steps; step++) {"


def need(program):
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Copies the examples with some text replaced, and returns the name of a class there."""

    def copy(name, *edits):
        need("g++" if name == "Cpp" else "octave-cli")
        shutil.copy(ROOT / "examples/vicsek.m", tmp_path)
        files = {"vicsek.cpp": SOURCE, "programs.py": CLASSES}
        for old, new in edits:
            assert old in SOURCE + CLASSES
            files = {file: text.replace(old, new) for file, text in files.items()}
        for file, text in files.items():
            (tmp_path / file).write_text(text)
        return f"{tmp_path / 'programs.py'}:{name}"

    monkeypatch.setattr(sys, "path", list(sys.path))
    yield copy
    sys.modules.pop("programs", None)


@pytest.mark.parametrize("name", ["Cpp", "Octave"])
def test_the_example_is_validated_and_ranked(example, name):
    backends = [example(name, ('"x y angle"', '"x y angle"\n    largest_n = 400')), "numba"]
    result = lb.bench("vicsek", n=200, backend=backends, dtype="float64", samples=6, threads=1)
    theirs, _ = result.results
    assert (result.exit_status, theirs["status"], theirs["peak_memory_bytes"]) == (0, "timed", None)
    assert theirs["start_up_s"] > 0
    assert theirs["steps"] >= 50
    assert f"{name} takes" in str(result)
    assert max(map(len, str(result).splitlines())) <= 80


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ([("noise * turn", "0.9 * noise * turn")], "random steps"),
        ([("atan2(sum_y, sum_x)", "atan2(sum_x, sum_y)")], "sine and cosine"),
        ([("step < steps", "step < std::min(steps, 200L)")], "inside a long call"),
        ([(LOOP, LOOP + "if (step % 64 == 0) generator.seed(std::stoul(argv[8]));")], "long call"),
        ([(LOOP, LOOP + "if (step == 99 && n > 1) std::swap(agents[0].x, agents[1].x);")], "100"),
        ([("{seed}", "1")], "not given {seed}"),
        ([("{radius}", "1")], "not given radius"),
        ([("end.precision(17)", "end << std::fixed")], "digits. Write all"),
        ([("a.x >> a.y >> a.angle", "a.y >> a.x >> a.angle")], "columns, in order?"),
    ],
)
def test_a_wrong_twin_fails_even_if_it_starts_slowly(example, edits, cause):
    backend = example("Cpp", *edits, ('"x y angle"', '"x y angle"\n    largest_n = 1000'))
    result = as_if_slow(backend)
    assert result.exit_status == 1
    assert cause in " ".join(str(result).split())


def as_if_slow(backend):
    """Validates it as one that computes for a second at each start."""
    program = program_of(find_backend(backend))

    class Slow(type(program)):
        start_up = property(lambda _: Usage(1, 1), lambda *_: None)

        def at_once(self, threads=None):
            return 2

    program.__class__ = Slow
    return lb.validate("vicsek", backend=backend)


def test_a_slow_start_costs_a_few_hundred_starts_and_what_is_left_out_is_said(example, monkeypatch):
    rounds, run_all = [], engine.run_all

    def counted(launches, at_once):
        rounds.append(-(-len(launches) // at_once))
        return run_all(launches, at_once)

    monkeypatch.setattr(engine, "run_all", counted)
    result = as_if_slow(example("Cpp"))
    assert result.exit_status == 0
    assert sum(rounds) < 300
    skipped = [each for each in result.checks if each["status"] == "skip"]
    assert [each["name"] for each in skipped] == ["everyone sees everyone", "steady state"]
    assert "1,500 times" in skipped[0]["detail"]


def test_history_builds_each_commit_and_sees_a_slower_and_a_wrong_one(tmp_path):
    need("g++")
    repo, options = Repository(tmp_path / "lab"), "--backend programs:Cpp --n 128 --json -"
    repo.commit(CLASSES.replace('"x y angle"', '"x y angle"\n    largest_n = 300'), "programs.py")
    repo.commit(SOURCE, "vicsek.cpp")
    dawdle = "if (n == 128) usleep(300);"
    repo.commit("#include <unistd.h>\n" + SOURCE.replace(LOOP, LOOP + dawdle), "vicsek.cpp")
    status, out = repo.history(f"compare HEAD~1 {options}")
    assert (status, [each["verdict"] for each in json.loads(out)["changes"]]) == (1, ["slower"])

    assert repo.history("record --backend programs:Cpp --n 128 --metric step")[0] == 0
    repo.commit(SOURCE.replace("a.x += speed", "a.x -= speed"), "vicsek.cpp")
    status, out = repo.history("record --backend programs:Cpp --n 128 --metric step")
    assert (status, "failed validation" in out) == (1, True)
