"""Long runs, stopped in every way."""

import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from locust_bench import InputError, Simulation, load_checkpoint, save_checkpoint
from locust_bench.models import MODELS
from locust_bench.runs import resumable
from locust_bench.storage.files import exclusive
from locust_bench.trajectories import SUFFIXES, read_trajectory

RUN = "run vicsek --n 20 --steps 40 --every 3 --backend numpy"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def at_step(monkeypatch):
    """Has the next run call `act` after it records that step."""

    def arrange(step, act):
        look = resumable.Run._look

        def looking(run):
            look(run)
            if run.simulation.current_step == step:
                monkeypatch.setattr(resumable.Run, "_look", look)
                act()

        monkeypatch.setattr(resumable.Run, "_look", looking)

    return arrange


def assert_same_frames(a, b):
    first, second = (read_trajectory(x, MODELS["vicsek"]).tracks[0] for x in (a, b))
    assert first.clock.tolist() == second.clock.tolist()
    for name, values in first.fields.items():
        np.testing.assert_array_equal(values, second.fields[name])


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_after_a_signal_it_goes_on_to_the_same_bits(cli, at_step, tmp_path, suffix, number):
    whole = cli(f"{RUN} --out whole{suffix}")[1]
    at_step(9, lambda: os.kill(os.getpid(), number))
    status, _, err = cli(f"{RUN} --out cut{suffix}")
    assert (status, f"run --resume=cut{suffix}.checkpoint" in err) == (128 + number, True)
    assert read_trajectory(tmp_path / f"cut{suffix}", MODELS["vicsek"]).tracks[0].clock[-1] == 9
    assert cli(f"run --resume cut{suffix}")[1] == whole
    assert_same_frames(tmp_path / f"cut{suffix}", tmp_path / f"whole{suffix}")
    assert sorted([x.name for x in Path().iterdir()]) == [f"cut{suffix}", f"whole{suffix}"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_after_kill_9_frames_past_the_checkpoint_are_not_doubled(cli, tmp_path, suffix):
    command = (
        f"run vicsek --n 50 --every 1 --backend numpy --checkpoint-every 0.05 --out cut{suffix}"
    )
    checkpoint = tmp_path / f"cut{suffix}.checkpoint"
    with subprocess.Popen(
        [sys.executable, "-m", "locust_bench", *command.split(), "--steps=999999"]
    ) as child:
        while child.poll() is None and not (
            checkpoint.exists() and load_checkpoint(checkpoint).current_step
        ):
            time.sleep(0.01)
        time.sleep(0.02)
        child.kill()
    steps = load_checkpoint(checkpoint).current_step + 20
    assert cli(f"{command} --steps {steps} --resume {checkpoint}")[0] == 0
    cli(f"{command.replace('cut', 'whole')} --steps {steps}")
    assert_same_frames(tmp_path / f"cut{suffix}", tmp_path / f"whole{suffix}")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_full_disk_leaves_the_last_good_checkpoint(cli, at_step, tmp_path, suffix):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    command = f"{RUN} --checkpoint-every 0 --out"
    at_step(12, lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (700, limits[1])))
    try:
        status, _, err = cli(f"{command} cut{suffix}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, "error: cannot write" in err) == (2, True)
    assert 0 < load_checkpoint(f"cut{suffix}.checkpoint").current_step < 12
    assert cli(f"run --resume cut{suffix}")[1] == cli(f"{command} whole{suffix}")[1]
    assert_same_frames(tmp_path / f"cut{suffix}", tmp_path / f"whole{suffix}")


def test_a_checkpoint_holds_the_stopping_rule_and_opens_on_any_backend(model, dtype):
    params = {"stop": "any", "attraction": 2} if MODELS[model].watched else {}
    run = Simulation(model, n=12, replicates=2, params=params, dtype=dtype, seed=2**63)
    run.step(30)
    save_checkpoint(run, "c")
    resumed, elsewhere = load_checkpoint("c"), load_checkpoint("c", backend="numpy")
    np.testing.assert_equal(elsewhere.state(), run.state())
    for each in (run, resumed):
        each.step(100)
    np.testing.assert_equal(
        [resumed.state(), resumed.measure(), resumed.steps_taken],
        [run.state(), run.measure(), run.steps_taken],
    )
    with pytest.raises(InputError, match="force=True"):
        save_checkpoint(run, "c")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_finished_run_can_be_extended_on_another_backend(cli, tmp_path, suffix):
    cli(f"{RUN} --steps 6 --checkpoint c --out a{suffix}")
    assert cli("run --resume c --steps 12 --backend numba")[0] == 0
    assert read_trajectory(tmp_path / f"a{suffix}", MODELS["vicsek"]).tracks[0].clock.tolist() == [
        0,
        3,
        6,
        9,
        12,
    ]
    recorded = (tmp_path / f"a{suffix}").read_bytes()
    assert any(
        "numpy; from step 6: numba".encode(code) in recorded for code in ("ascii", "utf-32-le")
    )
    assert cli(f"check vicsek a{suffix}")[0] == 0


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{RUN} --out a.csv", "already exists"),
        (f"{RUN} --checkpoint c", "use --resume"),
        (f"{RUN} --json a.csv", "already exists"),
        (f"{RUN} --init a.csv --out a.csv --force", "different files"),
        (f"{RUN} --out a.txt", "must end in"),
        (f"{RUN} --out b.gsd --replicates 2", "holds one run"),
        (f"{RUN} --out a.csv --force --set nose=1", "no parameter"),
        ("run --resume c --seed 1", "seed differs"),
        ("run --resume c --set noise=1", "noise differs"),
        ("run --resume c --steps 3", "already taken 40"),
        ("run --resume a.csv", "no checkpoint beside"),
        ("run vicsek --init c", "is a checkpoint"),
        ("run topaz --init a.csv", "not of topaz"),
        ("run vicsek --watch", "needs a terminal"),
        ("run", "name a model"),
    ],
)
def test_a_refusal_leaves_every_file_as_it_was(cli, tmp_path, command, message):
    cli(f"{RUN} --out a.csv --checkpoint c")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, err = cli(command)
    assert (status, message in err) == (2, True), err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_checkpoint_is_not_resumed_twice_at_once_or_into_another_runs_output(cli, tmp_path):
    cli(f"{RUN} --out a.csv --checkpoint c")
    with exclusive(tmp_path / "c"):
        assert "another process" in cli("run --resume c")[2]
    assert cli(f"{RUN} --out a.csv --seed 1 --force")[0] == 0
    assert "no longer the output" in cli("run --resume c --steps 50")[2]


def test_init_goes_on_from_the_last_frame_with_its_parameters(cli, parse):
    cli(f"{RUN} --set noise=2 --steps 6 --out a.csv")
    went_on = parse(cli("run vicsek --backend numpy --init a.csv --steps 4 --json -")[1])
    assert went_on["final"] == parse(cli(f"{RUN} --set noise=2 --steps 10 --json -")[1])["final"]


def test_flags_come_over_a_toml_file(cli, parse, tmp_path):
    (tmp_path / "p.toml").write_text(
        'preset = "rolling"\nwind = 2\n[params]\ngravity = 3', "utf-16"
    )
    params = parse(cli("run topaz --steps 0 --params p.toml --set gravity=4 --json -")[1])["params"]
    assert (params["ground"], params["wind"], params["gravity"]) == (True, 2, 4)
    (tmp_path / "p.toml").write_text("wind = ")
    assert '"p.toml" is not TOML' in cli("run topaz --params p.toml")[2]


@pytest.mark.parametrize("name", ["a.csv", "link.csv"])
def test_an_output_has_one_writer_whatever_the_checkpoints(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    command = "run vicsek --n 9 --steps 4 --backend numpy --force"
    cli(f"{command} --out a.csv --checkpoint first")
    (tmp_path / "link.csv").symlink_to("a.csv")
    before = (tmp_path / "a.csv").read_bytes()
    with exclusive(tmp_path / "a.csv"):
        for second in (
            f"{command} --out {name} --checkpoint second",
            "run --resume first --steps 9",
        ):
            status, _, err = cli(second)
            assert (status, "another process is working on" in err) == (2, True)
    assert (tmp_path / "a.csv").read_bytes() == before
