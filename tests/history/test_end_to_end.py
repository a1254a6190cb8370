"""A throwaway copy of this repository, with planted faults."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from locust_bench.backends import available_backends
from locust_bench.history.commit_run import countable

ROOT = Path(__file__).parent.parent.parent
NARROW = "--model vicsek --backend numpy --dtype float64 --metric raw-step"


def git(repo, *arguments):
    identity = [
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    return subprocess.check_output(["git", *identity, *arguments], cwd=repo, text=True).strip()


def commit(repo, subject, old="", new="", file="impls/numpy_cpu/vicsek.py"):
    step = repo / file
    assert old in step.read_text()
    step.write_text(step.read_text().replace(old, new))
    git(repo, "add", "-A", ":!reports")
    git(repo, "commit", "-q", "--allow-empty", "-m", subject)
    return git(repo, "rev-parse", "HEAD")


@pytest.fixture
def clone(tmp_path):
    repo, home = tmp_path / "repo", tmp_path / "home"
    home.mkdir()
    for folder in ("locust_bench", "impls", "validation", "benchmarks"):
        shutil.copytree(ROOT / folder, repo / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "asv.conf.json", ".gitignore"):
        shutil.copy(ROOT / name, repo)
    git(repo, "init", "-q")

    def history(command):
        done = subprocess.run(
            [sys.executable, "-P", "-m", "locust_bench", "history", *command.split()],
            cwd=repo,
            env=os.environ | {"HOME": str(home), "COLUMNS": "80"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert "Traceback" not in done.stderr
        return done.returncode, done.stdout + done.stderr

    return repo, history


@pytest.mark.slow
def test_a_planted_slowdown_is_put_down_to_its_commit(clone, tmp_path):
    (repo, history), home = clone, tmp_path / "home"
    start = commit(repo, "Start")
    commit(repo, "Change nothing")
    commit(repo, "Change nothing again")
    # Only at the benchmark's size, so that validation stays quick.
    dawdle = "    __import__('time').sleep(0.02 * (draws.n == 128))\n    local_sum ="
    slow = commit(repo, "Dawdle", "    local_sum =", dawdle)
    commit(repo, "Carry on")
    assert history(f"record {start}..HEAD {NARROW}")[0] == 0

    (series,) = json.loads(history("show --metric raw-step --json -")[1])["series"]
    assert max(series["steps"], key=lambda step: step["ratio"])["commit"] == slow
    assert history(f"check --against {slow}~1")[0] == 1
    assert "--force" in history(f"record {NARROW}")[1]

    (repo / "stray.txt").touch()
    assert "uncommitted changes" in history(f"record {NARROW}")[1]
    shirk = "first_step + (min(steps, 16) if self.setup.n == 128 else steps))"
    commit(
        repo,
        "Shirk at the timed size",
        "first_step + steps)",
        shirk,
        "locust_bench/extending/step_backend.py",
    )
    status, text = history(f"record {NARROW}")
    assert (status, "whole call at 128" in " ".join(text.split())) == (1, True)
    commit(repo, "Break the model", "- 0.5)", "- 0.4)")
    status, text = history(f"record {NARROW}")
    assert (status, "failed validation" in text) == (1, True)
    status, text = history("check")
    assert (status, "FAILED validation: vicsek numpy float64" in text) == (1, True)
    status, text = history(f"compare {start} {slow} {NARROW.partition(' --metric')[0]}")
    assert (status, "SLOWER" in text) == (1, True)

    recorded = list(repo.glob("reports/history/*/*-existing.json"))
    assert len(recorded) == 4
    assert not any(str(tmp_path) in x.read_text() or sys.prefix in x.read_text() for x in recorded)
    recorded[0].with_name("00000000-cut.json").write_text(recorded[0].read_text()[:200])
    status, text = history("publish")
    assert (status, "00000000-cut.json" in text) == (0, True)
    assert (
        "vicsek.numpy.time_step"
        in json.loads((repo / ".asv/html/index.json").read_text())["benchmarks"]
    )
    assert not (home / ".asv-machine.json").exists()


@pytest.mark.slow
@pytest.mark.emulation
def test_a_costlier_gpu_kernel_shows_without_a_gpu(clone):
    if "cupy" in available_backends() or not countable(["cupy"]):
        pytest.skip("this needs the emulation's tools, and no GPU")
    repo, history = clone
    narrow, kernel = (
        "--model vicsek --backend cupy --dtype float32 --n 4096",
        "impls/cupy_cuda/kernels/vicsek.cu",
    )
    start = commit(repo, "Start")
    commit(repo, "Change nothing")
    assert "recorded the GPU counts of 1 benchmark" in history(f"record {start} {narrow}")[1]
    assert history(f"record {narrow}")[0] == 0
    assert "--force" in history(f"record {narrow}")[1]
    status, text = history("check --backend cupy")
    assert (status, "None of 4 GPU counts grew" in text) == (0, True)
    assert "cannot run here" in history(f"record {narrow} --metric step")[1]

    wider = commit(repo, "Search wider", "(agent.column, 1,", "(agent.column, 2,", kernel)
    assert history(f"record {narrow} --metric counts")[0] == 0
    for command in ("check", f"compare {start} {narrow}"):
        status, text = history(f"{command} --json {repo.parent / 'found.json'}")
        counts = json.loads((repo.parent / "found.json").read_text())["counts"]
        grown = {each["metric"] for each in counts if each["verdict"] == "slower"}
        assert (status, grown, "MORE" in text) == (1, {"instructions", "critical-path"}, True)
    (series,) = json.loads(history("show --metric instructions --json -")[1])["series"]
    assert [step["commit"] for step in series["steps"]] == [wider]
    assert "critical-path" in history("show")[1]
    assert history("publish")[0] == 0

    commit(repo, "Search too little", "(agent.column, 2,", "(agent.column, 0,", kernel)
    assert history(f"record {narrow}")[0] == 1
    status, text = history("check")
    assert (status, "FAILED validation: vicsek cupy float32" in text) == (1, True)
