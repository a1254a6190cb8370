import numpy as np
import pytest
from PIL import Image

from locust_bench import Simulation
from locust_bench.output.braille import dot_picture
from locust_bench.output.live_view import swarm_picture
from locust_bench.pictures import charts, sweeps


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def colours(name):
    with Image.open(name) as image:
        pixels = np.array(image.convert("RGB")).reshape(-1, 3)
    return int((np.ptp(pixels, axis=1) > 40).sum())


def test_every_model_is_drawn(cli, model):
    cli(f"run {model} --n 30 --steps 2 --out a.npz")
    assert cli("plot a.npz")[1] == "Wrote a.png\n"
    assert colours("a.png") > 100
    assert "already exists" in cli("plot a.npz")[2]


def test_density_measures_and_animation(cli):
    cli("run vicsek --n 60 --steps 2 --replicates 2 --out a.csv --json a.json")
    for k, flags in enumerate(
        ["a.csv --kind density --step 1", "a.csv --measure polarization", "a.json"]
    ):
        assert cli(f"plot {flags} --out {k}.png")[0] == 0
        assert colours(f"{k}.png") > 100
    cli("plot a.csv --replicate 1 --out a.gif")
    with Image.open("a.gif") as animation:
        assert animation.n_frames == 3
    for flags, message in {
        "--step 9": "nearest is at 2",
        "--measure x": "no numeric measure",
        "--replicate 2": "no replicate 2",
    }.items():
        assert message in cli(f"plot a.csv {flags}")[2]


def test_a_landscape_holds_the_sweeps_means(cli, parse, monkeypatch):
    command = (
        "sweep vicsek --n 9 --steps 3 --replicates 2 --vary noise=1,2,3 --vary "
        "speed,radius=0/1,1/2 --json -"
    )
    values = [row["polarization"] for row in parse(cli(command)[1])["rows"]]
    drawn = []
    monkeypatch.setattr(
        sweeps, "draw_landscape", lambda *x: (drawn.append(x[3]), charts.draw_landscape(*x))
    )
    assert cli("plot sweep.csv --along radius --out a.svg")[0] == 0
    np.testing.assert_allclose(drawn[0], np.reshape(values, (3, 2, 2)).mean(axis=-1))
    assert cli("plot sweep.csv --kind curves")[0] == 0
    assert "does not vary" in cli("plot sweep.csv --along box --out b.png")[2]


def test_dots_are_where_the_agents_are():
    assert dot_picture(np.array([[0, 0], [4, 4]]), np.array([[0, 0], [4, 4]]), 2, 1) == ["⡀⠈"]


def test_the_live_picture_fits_its_terminal(model):
    lines = swarm_picture(Simulation(model, n=50), 80, 20).splitlines()
    assert (len(lines) <= 20, max(map(len, lines)) <= 80) == (True, True)
    assert sum("⠀" < letter <= "⣿" for letter in "".join(lines)) > 10


def test_watch_draws_every_picture_and_changes_no_result(cli, monkeypatch):
    command = "run vicsek --n 20 --steps 3"
    unwatched = cli(command)[1]
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    _, out, err = cli(f"{command} --watch")
    assert (out, all(f"step {k} of 3" in err for k in range(4))) == (unwatched, True)
