"""A throwaway copy of this repository, with planted faults."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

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


@pytest.mark.slow
def test_a_planted_slowdown_is_put_down_to_its_commit(tmp_path):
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
