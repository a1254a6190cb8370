"""`--scheduler local` in a process group of its own, signalled as a terminal does it."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import locust_bench as lb

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="it signals a process group"),
]

SWEEP = "sweep vicsek --n 9 --steps 2 --vary noise=1,2,3 --backend numpy --scheduler local"
SIGNALLED = """
import os, pkgutil, sys
from locust_bench.cli import main

owner, _, name = sys.argv[1].rpartition(".")
owner = pkgutil.resolve_name(owner)
usual = getattr(owner, name)

def signalled(*arguments, **options):
    setattr(owner, name, usual)
    os.killpg(0, int(sys.argv[2]))
    return usual(*arguments, **options)

setattr(owner, name, signalled)
sys.exit(main(sys.argv[3:]))
"""
DYING = """
import os, pathlib
from locust_bench import StepBackend

class Dying(StepBackend):
    models = ("vicsek",)

    def step(self, state, p, draws):
        if p.noise == 2 and not pathlib.Path("died").exists():
            pathlib.Path("died").touch()
            os._exit(1)
        return state
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    ("moment", "kept"),
    [
        ("locust_bench.sweeps.local_cluster._address_of", 0),
        ("distributed.Client._ensure_connected", 0),
        ("distributed.Client.run", 0),
        ("distributed.Future.release", 1),
        ("distributed.Client._close", 3),
        ("locust_bench.system.processes.end_with_descendants", 3),
    ],
)
def test_a_signal_at_any_moment_ends_it_quietly(tmp_path, moment, kept, number):
    (temporary := tmp_path / "temporary").mkdir()
    done = subprocess.run(  # which returns only when every child has let go of the pipes
        [sys.executable, "-c", SIGNALLED, moment, str(int(number)), *SWEEP.split(), "--out=a.csv"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(temporary)},
        start_new_session=True,
        capture_output=True,
        text=True,
        timeout=120,
    )
    said = [x for x in done.stderr.splitlines() if not x.startswith(("running", "Finishing"))]
    assert {line[:7] for line in said} == {"Stopped"}, done.stderr
    assert done.returncode == 128 + number
    assert len(list(tmp_path.glob("a.csv.cells/*.npz"))) >= kept
    if "without finishing" not in done.stderr:  # as a busy machine may not let it tidy up
        assert not list(temporary.iterdir())


def test_a_dead_worker_is_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("locust_bench.sweeps.cluster.usable_cores", lambda: 1)
    Path("dying.py").write_text(DYING)
    before = dict(os.environ)
    options = {"n": 9, "steps": 2, "replicates": 1, "backend": "dying:Dying", "scheduler": "local"}
    rows = lb.sweep("vicsek", vary={"noise": [1, 2, 3]}, **options).rows
    assert [row["noise"] for row in rows if not row["error"]] == [1, 2, 3]
    assert Path("died").exists()
    assert dict(os.environ) == before


def test_a_dead_scheduler_is_one_line(tmp_path):
    script = SIGNALLED.replace("os.killpg(0,", "os.kill(scheduler().pid,")
    scheduler = (
        "from multiprocessing import active_children\n"
        "scheduler = lambda: min(active_children(), key=lambda x: int(x.name.split('-')[1]))\n"
    )
    moment = ["distributed.Future.result", str(int(signal.SIGKILL))]
    command = [sys.executable, "-c", scheduler + script, *moment, *SWEEP.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    (line,) = (x for x in done.stderr.splitlines() if not x.startswith("running"))
    assert (done.returncode, line.startswith("error: the cluster failed")) == (2, True)
