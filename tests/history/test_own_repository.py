"""The real commands, on a user's backend in a repository of its own."""

import json
import os
import subprocess
import sys
import time

import psutil
import pytest

from locust_bench.history.asv_results import read_all
from locust_bench.history.checkout import Checkout
from tests.history.test_end_to_end import ROOT, git

EXAMPLE = (ROOT / "examples/my_backend.py").read_text()
STEP = "        local_sum = heading.copy()\n"
# Only at the benchmark's size, so that validation stays quick.
DAWDLING = EXAMPLE.replace(
    STEP, f"{STEP}        __import__('time').sleep(0.004 * (draws.n == 128))\n"
)
WRONG = EXAMPLE.replace("draw - 0.5", "draw - 0.4")
SECOND = "\n\nclass Second(KdTree):\n    pass\n"
MINE = "--backend mine:KdTree"
NARROW = "--dtype float64 --n 128"


class Repository:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        git(folder, "init", "-q")

    def commit(self, text, name="mine.py"):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)
        git(self.folder, "add", name)
        git(self.folder, "commit", "-q", "--allow-empty", "-m", "Work")
        return git(self.folder, "rev-parse", "HEAD")

    def start(self, command):
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "locust_bench", "history", *command.split()],
            cwd=self.folder,
            env=os.environ | {"COLUMNS": "80"},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def history(self, command):
        with self.start(command) as process:
            out, err = process.communicate()
        assert "Traceback" not in err
        return process.returncode, out if "--json" in command else " ".join((out + err).split())


@pytest.fixture
def repo(tmp_path):
    return Repository(tmp_path / "my code")


def test_an_export_has_the_files_of_its_own_version(repo, tmp_path):
    repo.commit("mine.py export-ignore\n", ".gitattributes")
    repo.commit("old")
    (repo.folder / "mine.py").write_text("new")
    (repo.folder / "untracked.py").touch()
    (repo.folder / "env").mkdir()
    (repo.folder / "env/pyvenv.cfg").touch()
    checkout, found = Checkout(repo.folder), []
    for version in (checkout.commit("HEAD"), None):
        checkout.export(version, tmp_path / "tree")
        found.append({x.name: x.read_text() for x in (tmp_path / "tree").glob("[!.]*")})
    assert found == [{"mine.py": "old"}, {"mine.py": "new", "untracked.py": ""}]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("record", "--backend module:Class"),
        ("compare HEAD", "--backend module:Class"),
        ("record --backend nmpy", 'Did you mean "numpy"'),
        (f"record {MINE} --n 7", "not among the suite's sizes"),
        (f"compare nowhere {MINE}", "is not a commit"),
        (f"compare HEAD..HEAD {MINE}", "is not one commit"),
        (f"compare HEAD {MINE} --threshold nan", "--threshold must be"),
        (f"compare HEAD {MINE} --threads 0", "--threads must be at least 1"),
        (f"compare HEAD {MINE} --model vicsec", 'Did you mean "vicsek"'),
    ],
)
def test_bad_input_is_named(repo, cli, monkeypatch, command, message):
    repo.commit(EXAMPLE)
    monkeypatch.chdir(repo.folder)
    status, _, err = cli(f"history {command}")
    assert (status, message in err) == (2, True)


@pytest.mark.slow
def test_compare_times_each_version_of_a_package(repo, parse):
    name, options = "src/pack/mine.py", f"--backend pack.mine:KdTree {NARROW}"
    repo.commit(EXAMPLE, name)
    (repo.folder / name).write_text(DAWDLING)
    status, out = repo.history(f"compare HEAD {options} --json -")
    (change,) = parse(out)["changes"]
    assert (status, change["verdict"], change["judged_by"]) == (1, "slower", "clock")
    for text, words in ((WRONG, "FAILED validation"), ("import gone", "No module named 'gone'")):
        (repo.folder / name).write_text(text)
        status, out = repo.history(f"compare HEAD {options}")
        assert (status, words in out) == (1, True)
    assert repo.history(f"compare HEAD HEAD {options} --threshold 100")[0] == 0
    assert repo.history(f"compare HEAD HEAD {options} --n 0")[0] == 2
    assert repo.history("compare HEAD --backend typo:KdTree")[0] == 2


@pytest.mark.slow
def test_two_records_at_once_each_time_their_own_commit(repo):
    quick, slow = repo.commit(EXAMPLE + SECOND), repo.commit(DAWDLING + SECOND)
    both = [repo.start(f"record {each} {MINE} {NARROW} --metric step") for each in (quick, slow)]
    errors = [process.communicate()[1] for process in both]
    assert [process.returncode for process in both] == [0, 0]
    assert sum("waiting for another" in each for each in errors) == 1
    (series,) = json.loads(repo.history(f"show {MINE} --json -")[1])["series"]
    assert [step["commit"] for step in series["steps"] if step["ratio"] > 1] == [slow]
    assert repo.history(f"check {MINE}")[0] == 1

    assert "already recorded" in repo.history(f"record {MINE} {NARROW} --metric step")[1]
    assert repo.history(f"record --backend mine:Second {NARROW}")[0] == 0
    (head,) = (x for x in read_all(repo.folder / "reports/history")[0] if x.commit == slow)
    assert {each.backend for each in head.benchmarks} == {"kd-tree", "Second"}
    assert len({metric for metric, _ in head.measurements}) == 5

    repo.commit("from os import gone")
    assert repo.history(f"record {MINE} {NARROW}")[0] == 1
    status, out = repo.history(f"check {MINE}")
    assert (status, "NO LONGER RUNS: vicsek kd-tree" in out) == (1, True)
    assert repo.history("record --backend typo:KdTree")[0] == 2
    stored = "".join(path.read_text() for path in repo.folder.glob("reports/**/*.json"))
    assert not any(str(each) in stored for each in (repo.folder, sys.prefix, sys.base_prefix))

    assert repo.history(f"publish {MINE}")[0] == 0
    site = json.loads((repo.folder / ".locust-bench/html/index.json").read_text())
    assert set(site["benchmarks"]) == {f"vicsek.kd-tree.time_{x}" for x in ("step", "cpu_step")}
    assert git(repo.folder, "status", "--porcelain") == "?? reports/"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["record", "compare HEAD"])
def test_no_process_outlives_a_killed_command(repo, tmp_path, command):
    stuck = tmp_path / "stuck"
    hang = f"        open({str(stuck)!r}, 'w'), __import__('os').system('sleep 600')\n"
    repo.commit(EXAMPLE.replace(STEP, hang))
    with repo.start(f"{command} {MINE} {NARROW}") as process:
        while not stuck.exists():
            assert process.poll() is None
            time.sleep(0.1)
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        process.communicate(timeout=60)  # the pipes close only when every child has gone
    assert children
    _, left = psutil.wait_procs(children, timeout=10)
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in left)


@pytest.mark.slow
def test_a_backends_notes_are_stored_and_its_size_limit_is_kept(repo):
    habitual = EXAMPLE.replace("otherwise=heading", "otherwise=-heading")
    repo.commit(habitual.replace("    models =", "    largest_n = 200\n    models ="))
    status, said = repo.history(f"record {MINE} {NARROW} --n 4096 --metric step")
    assert status == 0
    assert "4,096 was not timed: validated up to N = 200" in said
    status, said = repo.history("show")
    assert "kd-tree float64 128†" in said
    assert "has notes. It makes its own choice of direction" in said
