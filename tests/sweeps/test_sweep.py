import csv
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest

from locust_bench import Simulation
from locust_bench.sweeps import dispatch, jobs
from locust_bench.sweeps.grid import Grid, axis_from_flag, read_grid
from locust_bench.sweeps.store import Store
from locust_bench.sweeps.table import read_table
from locust_bench.validation.experiments.hopper.landscape import GRID

ROOT = Path(__file__).parent.parent.parent
SWEEP = "sweep vicsek --backend numpy --n 12 --steps 6 --replicates 3 --vary noise=0.5:2:0.5"
GRID_ON_DASK = f"{SWEEP} --vary speed=0.1,0.2,0.3"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(name="sweep.csv"):
    return list(csv.DictReader(x for x in Path(name).read_text().splitlines() if x[0] != "#"))


def test_each_row_is_the_run_that_it_names(cli, parse):
    status, out, _ = cli(
        f"{SWEEP} --vary radius,speed=1/0.1,2/0.2 --every 4 --seed 5 --json a.json"
    )
    assert (status, max(map(len, out.splitlines())) <= 80) == (0, True)
    assert len(rows()) == len(parse(Path("a.json").read_text())["rows"]) == 4 * 2 * 3 * 3
    last = rows()[-1]
    assert list(last.values())[:5] == ["2.0", "2.0", "0.2", "2", "6"]
    params = {"noise": 2, "radius": 2, "speed": 0.2}
    run = Simulation("vicsek", n=12, seed=5, first_replicate=2, params=params, backend="numpy")
    run.step(6)
    assert float(last["polarization"]) == run.measure()["polarization"]
    assert sorted([x.name for x in Path().iterdir()]) == ["a.json", "sweep.csv"]


def test_how_replicates_are_cut_into_tasks_changes_nothing(cli, monkeypatch):
    command = (
        "sweep strombom --preset swarm --set stop=any --replicates 5 --every 40 --vary noise=0,0.1"
    )
    cli(command)
    monkeypatch.setattr(jobs, "_AGENTS_A_TASK", 100)
    cli(f"{command} --out cut.csv")
    assert rows("cut.csv") == rows()
    assert max(int(row["step"]) for row in rows()) < 1000


def test_it_goes_on_from_what_had_finished(cli, monkeypatch):
    cli(f"{SWEEP} --out whole.csv")
    done = []

    def perform(task, *where):
        done.append(task.job.params["noise"])
        if len(done) == 3:
            raise KeyboardInterrupt
        return jobs.perform(task, *where)

    monkeypatch.setattr(dispatch, "perform", perform)
    assert cli(SWEEP)[0] == 130
    assert "kept: 2 of 4" in cli(SWEEP)[2]
    assert (done, rows()) == ([0.5, 1, 1.5, 1.5, 2], rows("whole.csv"))


def test_a_failed_cell_is_recorded_and_the_rest_go_on(cli):
    status, out, _ = cli("sweep topaz --n 20 --steps 5 --vary dt=0.01,50,0.02")
    assert (status, "FAILED" in out) == (1, True)
    assert [row["error"][:21] for row in rows()] == ["", "failed: topaz blew up", ""]
    assert cli("plot sweep.csv")[0] == 0
    assert cli("sweep hopper --n 9 --steps 1 --vary alignment_radius=0.01,0.1 --force")[0] == 1
    assert [row["error"][:17] for row in rows()] == ["failed: the radii", ""]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vary nose=1", 'Did you mean "noise"'),
        ("--vary speed=1,-1", "speed must be at least 0"),
        ("--vary speed=1:0:1", "a range looks like"),
        ("--vary speed=0:1:0", "a range looks like"),
        ("--vary speed,radius=1/2,3", "one part for each"),
        ("--vary noise=1", "more than once"),
        ("--vary speed=1:999:1 --vary radius=1:999:1", "at most 100,000"),
        ("--backend nope", "no backend"),
        ("--dtype half", "no dtype"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(cli, flags, message):
    status, _, err = cli(f"{SWEEP} {flags}")
    assert (status, message in err, [x.name for x in Path().iterdir()]) == (2, True, []), err


def test_ranges_are_exact_in_decimal():
    assert [float(x["c"]) for x in axis_from_flag("c=0.04:2:0.02")] == [
        k / 50 for k in range(2, 101)
    ]


def test_bachs_grid_has_576_cells_and_a_cost(cli, parse):
    settings = read_grid(ROOT / "examples/bach.toml")
    del settings["dtype"]
    cells = [list(own.values()) for own, _ in Grid(**settings).cells()]
    assert (len(cells), settings["replicates"]) == (576, 50)
    assert [sorted({cell[k] for cell in cells}) for k in range(4)] == [
        list(x) for x in list(GRID.values())[:4]
    ]
    cost = parse(
        cli("sweep --dry-run --n 64 --replicates 2 --json -", ROOT / "examples/bach.toml")[1]
    )
    assert (cost["agent_steps"], cost["seconds"] > 0, [x.name for x in Path().iterdir()]) == (
        576 * 2 * 64 * 28_800,
        True,
        [],
    )


def test_a_task_that_the_first_release_stored_is_found_under_its_key():
    (task,) = jobs.tasks_of(jobs.Job("vicsek", 5, 2, 9, params={"noise": 1}), jobs.Method("numpy"))
    assert task.key == "0280b46c9ec5c07385b1e21c"


def test_a_stored_table_and_task_still_open():
    table = read_table(ROOT / "tests/formats/sweep-1.csv")
    assert (table.axes, table.measures, len(table.final_rows())) == (
        [["noise"]],
        ["polarization"],
        2,
    )
    task = type("Task", (), {"key": "task-1"})
    assert Store(ROOT / "tests/formats").get(task).results["polarization"].shape == (2, 1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_on_dask_a_killed_worker_changes_nothing(cli, monkeypatch):
    from distributed import Client, LocalCluster

    cli(f"{GRID_ON_DASK} --steps 300 --out here.csv")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        pids, put = client.run(os.getpid), Store.put

        def put_and_kill(*arguments):
            monkeypatch.setattr(Store, "put", put)
            os.kill(pids[next(iter(pids))], signal.SIGKILL)
            put(*arguments)

        monkeypatch.setattr(Store, "put", put_and_kill)
        assert cli(f"{GRID_ON_DASK} --steps 300 --scheduler {cluster.scheduler_address}")[0] == 0
        assert next(iter(pids)) not in client.scheduler_info()["workers"]
        assert (
            "--resources GPU=1"
            in cli(f"{SWEEP} --backend cupy --force --scheduler {cluster.scheduler_address}")[2]
        )
    assert Path("sweep.csv").read_text() == Path("here.csv").read_text()


def test_a_local_cluster_has_a_worker_for_each_gpu(monkeypatch):
    from locust_bench.sweeps import cluster
    from locust_bench.sweeps.cluster import worker_options

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    assert [x["env"]["CUDA_VISIBLE_DEVICES"] for x in worker_options("cupy", 1)] == ["2", "5"]
    assert worker_options("numba", 1024) == [{}]
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
    monkeypatch.setattr(cluster, "find_backend", lambda _: SimpleNamespace(gpus=2))
    assert [x["env"]["CUDA_VISIBLE_DEVICES"] for x in worker_options("cupy", 1)] == ["0", "1"]
