import shutil
from pathlib import Path

import gsd.hoomd
import numpy as np
import pytest

from locust_bench import Simulation, load_checkpoint
from locust_bench.models import MODELS
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.trajectories import SUFFIXES, read_trajectory

STORED = Path(__file__).parent.parent / "formats"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_frames_and_their_origin_read_back_exactly(cli, model, dtype, suffix, tmp_path):
    path = tmp_path / f"a{suffix}"
    assert (
        cli(f"run {model} --n 9 --steps 5 --every 2 --seed 3 --dtype {dtype} --out", path)[0] == 0
    )
    run = Simulation(model, n=9, seed=3, dtype=dtype)
    trajectory = read_trajectory(path, MODELS[model])
    run.step(5)
    assert trajectory.tracks[0].clock.tolist() == [0, 2, 4, 5]
    for name, values in run.state().items():
        np.testing.assert_array_equal(
            trajectory.tracks[0].frame(-1)[name].astype(values.dtype), values
        )
    recorded = [trajectory.provenance[name] for name in ("model", "params", "seed", "backend")]
    assert recorded == [model, run.params, 3, "numba"]
    assert list(tmp_path.iterdir()) == [path]


def test_gsd_follows_the_hoomd_schema(cli, model, tmp_path):
    cli(f"run {model} --n 9 --steps 2 --out", tmp_path / "a.gsd")
    with gsd.hoomd.open(tmp_path / "a.gsd") as frames:
        assert frames.file.schema == "hoomd"
        frame = frames[-1]
    dimensions, particles = frame.configuration.dimensions, frame.particles
    assert (frame.configuration.step, particles.N) == (2, 9)
    assert (
        abs(particles.position[:, :dimensions]) < frame.configuration.box[:dimensions] / 2
    ).all()
    assert (
        np.ptp(
            particles.position[:, :dimensions] - frame.log["particles/exact_position"], axis=0
        ).max()
        < 1e-4
    )
    if "heading" in MODELS[model].fields:
        w, _, y, z = particles.orientation.T
        x_axis = np.stack([1 - 2 * (y * y + z * z), 2 * w * z, -2 * w * y], axis=-1)
        np.testing.assert_allclose(x_axis, particles.velocity, atol=1e-4)


@pytest.mark.parametrize("name", ["couzin", "hopper", "topaz", "vicsek"])
def test_a_gsd_box_gives_a_periodic_reader_the_models_own_neighbours(cli, name, tmp_path):
    cli(f"run {name} --n 60 --steps 2 --backend numpy --out", tmp_path / "a.gsd")
    with gsd.hoomd.open(tmp_path / "a.gsd") as frames:
        frame = frames[-1]
    model, exact = MODELS[name], frame.log["particles/exact_position"]
    p, axes = Simulation(name, n=60, backend="numpy").setup.params, exact.shape[1]
    true = norm(minimum_image(exact[:, None] - exact, model.period(p)))
    position = frame.particles.position[:, :axes]
    seen = norm(minimum_image(position[:, None] - position, frame.configuration.box[:axes]))
    within = np.minimum(true, seen) <= model.reach(p)
    np.testing.assert_allclose(seen[within], true[within], atol=1e-3)


def test_a_stopped_replicate_has_no_more_frames(cli, parse, tmp_path):
    command = "run strombom --preset swarm --set stop=any --replicates 3 --every 7 --json - --out"
    stops = parse(cli(command, tmp_path / "a.npz")[1])["stopped_at"]
    assert [
        x.clock[-1] for x in read_trajectory(tmp_path / "a.npz", MODELS["strombom"]).tracks
    ] == stops


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


@pytest.mark.parametrize(
    "command", ["run vicsek --init", "run --resume", "check vicsek", "plot --model vicsek"]
)
def test_nothing_is_unpickled(cli, command, tmp_path):
    np.savez(tmp_path / "a.npz", position=np.array([Trap()]))
    status, _, err = cli(command, tmp_path / "a.npz")
    assert (status, "pickled objects" in err) == (2, True)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_stored_trajectories_still_open_and_pass(cli, suffix):
    path = STORED / f"trajectory-1{suffix}"
    (track,) = read_trajectory(path, MODELS["hopper"]).tracks
    assert (track.clock.tolist(), list(track.fields)) == ([0, 1, 2], list(MODELS["hopper"].fields))
    assert cli("check hopper", path)[0] == 0


def test_a_stored_checkpoint_still_resumes(cli, parse, tmp_path):
    (tmp_path / "c").write_bytes((STORED / "checkpoint-1.npz").read_bytes())
    assert load_checkpoint(tmp_path / "c").current_step == 4
    resumed = parse(cli("run --steps 6 --json - --resume", tmp_path / "c")[1])
    whole = parse(
        cli("run strombom --n 5 --replicates 2 --set stop=any --steps 6 --every 2 --json -")[1]
    )
    assert resumed["steps"] == whole["steps"]
    assert resumed["final"]["mean_size"] == pytest.approx(whole["final"]["mean_size"])


def test_a_vision_run_from_before_there_was_a_choice_goes_on_with_exact_outlines(cli, tmp_path):
    frames, checkpoint = (
        Path(shutil.copy(STORED / f"vision-{name}", tmp_path))
        for name in ("trajectory-1.csv", "checkpoint-1.npz")
    )
    assert load_checkpoint(checkpoint).params["outline"] == "exact"
    assert cli("run --steps 6 --resume", checkpoint)[0] == 0
    (track,) = read_trajectory(frames, MODELS["vision"]).tracks
    assert track.clock.tolist() == list(range(7))

    # Release 0.1 let a start above the top speed stand for a step, which was a fault.
    assert "FAIL at step 1," in cli("check vision", frames)[1]
    lines = frames.read_text().splitlines(keepends=True)
    frames.write_text("".join(line for line in lines if not line.startswith("0,")))
    assert cli("check vision", frames)[0] == 0
    assert cli("check vision --set outline=diagonal", frames)[0] == 1


@pytest.mark.parametrize("suffix", SUFFIXES[1:])
def test_a_file_cut_short_is_named(cli, suffix, tmp_path):
    (tmp_path / "cut").write_bytes((STORED / f"trajectory-1{suffix}").read_bytes()[:300])
    assert "is cut short" in cli("check hopper", tmp_path / "cut")[2]
