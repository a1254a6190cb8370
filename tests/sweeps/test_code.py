"""Every result comes from the code that it names."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import pytest

from locust_bench import InputError
from locust_bench.sweeps import code, jobs
from locust_bench.sweeps.store import Store

MINE = """
from locust_bench import StepBackend
from locust_bench.impls.numpy_cpu.vicsek import step

class Mine(StepBackend):
    models = ("vicsek",)

    def step(self, state, p, draws):
        import my_helper
        assert p.noise < 3
        return step(state, my_helper.altered(p), draws)
"""
HELPER = "import dataclasses\naltered = lambda p: dataclasses.replace(p, radius={})\n"
SWEEP = "sweep vicsek --n 30 --steps 9 --vary noise=1,2,3 --force --out {} --backend {}"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    Path("mine.py").write_text(MINE)
    Path("my_helper.py").write_text(HELPER.format(0.1))


def started(command, **options):
    arguments = [sys.executable, "-m", *command.split()]
    return subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, **options)


def finished(command):
    with started(f"locust_bench {command}") as process:
        return " ".join(process.stderr.read().split())


def rows(name):
    return Path(name).read_text().splitlines()[3:5]


def test_cells_are_kept_until_the_backend_or_its_helper_is_mended(cli):
    cli(SWEEP.format("right.csv", "numpy"))
    finished(command := SWEEP.format("a.csv", "mine:Mine"))
    assert "kept: 2 of 3" in finished(command)
    assert rows("a.csv") != rows("right.csv")
    Path("my_helper.py").write_text(HELPER.format(1.0))
    assert "Made by other code, and so run again: 2 tasks" in finished(command)
    assert rows("a.csv") == rows("right.csv")


def test_a_backends_code_takes_in_its_kernels_and_libraries_but_not_its_log(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("other.py").write_text('import tabulate\nFILES = "kernel.cu", "calls.log"')
    for name in ("kernel.cu", "calls.log"):
        Path(name).write_text("old\n")
    before = code.code_of("other:Backend")
    assert "tabulate" in before
    Path("calls.log").write_text("new")
    Path("kernel.cu").write_bytes(b"old\r\n")
    code.look_again()
    assert code.code_of("other:Backend") == before
    Path("kernel.cu").write_text("new")
    code.look_again()
    with pytest.raises(InputError, match=r'kernel.cu" has changed since Python began'):
        code.code_of("other:Backend")


def test_our_own_code_takes_in_every_backend_and_experiment():
    names = {f"{x.parent.name}/{x.name}" for x in code._our_files()}
    wanted = {
        "numpy_cpu/vicsek.py",
        "kernels/topaz.cu",
        "experiments/couzin.py",
        "models/hopper.py",
    }
    assert wanted <= names
    assert "cli/run.py" not in names


@pytest.mark.parametrize(
    ("backend", "made_by", "kept"),
    [("numpy", "", True), ("numpy", "another", False), ("mine:Mine", "", False)],
)
def test_a_task_that_names_no_code_is_kept_only_if_it_was_ours(backend, made_by, kept):
    (task,) = jobs.tasks_of(jobs.Job("vicsek", 2, n=9), jobs.Method("numpy"))
    outcome = dataclasses.replace(jobs.perform(task), code=made_by)
    task, store = dataclasses.replace(task, method=jobs.Method(backend)), Store(Path("cells"))
    store.put(task, outcome)
    assert (store.has_finished(task), not store.outcome(task).error) == (kept, kept)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_worker_with_other_code_is_refused_whenever_it_joins():
    from distributed import LocalCluster

    Path("elsewhere").mkdir()
    Path("elsewhere/mine.py").write_text(MINE)
    Path("elsewhere/my_helper.py").write_text(HELPER.format(1.0))
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        address = cluster.scheduler_address
        command = SWEEP.format("a.csv", f"mine:Mine --scheduler {address}")
        with started(f"locust_bench {command}") as early:
            assert "the scheduler has no workers" in early.stderr.readline()
            joining = f"distributed.cli.dask_worker {address} --no-nanny --no-dashboard"
            with started(f"{joining} --host 127.0.0.1", cwd="elsewhere") as worker:
                try:
                    refusals = [early.stderr.read(), finished(command)]
                finally:
                    worker.kill()
    assert early.returncode == 2
    assert all("it differs in the backend mine:Mine" in each for each in refusals)
    assert "error: the worker at tcp://127.0.0.1" in refusals[1]
    assert not list(Path().glob("a.csv*"))
