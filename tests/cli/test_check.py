"""Other people's programs, played by our own backends with other seeds and other rules."""

import json

import numpy as np
import pytest

from locust_bench import Simulation
from locust_bench.models import MODELS
from locust_bench.trajectories.columns import own_names
from locust_bench.validation import pinned

SMALL = {"hopper": {"box": 4, "density": 60, "attraction": 0.5, "speed": 0.02}}
QUIET = {
    "hopper": SMALL["hopper"]
    | {"noise": 0, "hop_speed": 0, "pause_time": 0, "resume_probability": 1},
    "topaz": {},
    "vicsek": {"noise": 0},
    "strombom": {"async_fraction": 0},
    "couzin": {"noise": 0},
    "vision": {"width": 8, "height": 8, "steering": 0.2},
}
NOISY = {
    "hopper": SMALL["hopper"],
    "topaz": {"noise": 0.5},
    "vicsek": {},
    "strombom": {"noise": 0.2},
    "couzin": {},
}


def frames_of(model, params, steps=(0, 1, 2, 3), **options):
    run, frames = Simulation(model, n=40, seed=7, params=params, **options), {}
    for step in steps:
        run.step(step - run.current_step)
        frames[step] = run.state()
    return frames


@pytest.fixture
def check(cli, parse, tmp_path):
    def check(model, frames, claimed, digits="%.17g", flags="", text=False):
        fields = {k: v for k, v in MODELS[model].fields.items() if not v.past_of}
        names = ["step", "id", *(x for name, kind in fields.items() for x in own_names(name, kind))]
        lines = [",".join(names)]
        for step, state in frames.items():
            for agent, row in enumerate(np.column_stack([state[name] for name in fields]), 1):
                cells = [str(int(x)) if x == int(x) else digits % x for x in row]
                lines.append(",".join([str(step), str(agent), *cells]))
        (tmp_path / "a.csv").write_text("\n".join(lines))
        flags += "".join(f" --set {name}={value}" for name, value in claimed.items())
        status, out, err = cli(
            f"check {model} {flags}" + " --json -" * (not text), tmp_path / "a.csv"
        )
        if text or status == 2:
            return status, out + err
        assert status == (not parse(out)["passed"])
        return parse(out)

    return check


def test_the_authors_own_program_passes_but_not_with_one_value_changed(check):
    stored = json.loads((pinned.path_of(MODELS["strombom"]).with_stem("authors")).read_text())
    frames = {
        int(k): {name: np.array(x) for name, x in v.items()} for k, v in stored["steps"].items()
    }
    claimed = {"attraction": 0.1, "async_fraction": 0}
    assert check("strombom", frames, claimed)["gaps_checked"] == 3
    right = frames[5]["position"][8].copy()
    frames[5]["position"][8, 0] += 1e-3
    found = check("strombom", frames, claimed)
    difference = found["difference"]
    assert [difference[k] for k in ("step", "agent", "field", "agents_differing")] == [
        5,
        9,
        "position",
        1,
    ]
    assert difference["expected"] == pytest.approx(right, abs=1e-12)
    assert found["fits"] == []
    status, out = check("strombom", frames, claimed, text=True)
    assert (status, "FAIL at step 5, agent 9, position" in out) == (1, True)
    assert max(map(len, out.splitlines()[1:-4])) <= 80


@pytest.mark.parametrize("digits", ["%.17g", "%.6f", "%.5e"])
def test_a_right_program_passes_at_any_digits_and_a_small_slip_does_not(check, model, digits):
    frames = frames_of(model, QUIET[model], (0, 1, 2, 5))
    found = check(model, frames, QUIET[model], digits)
    assert (found["passed"], found["whole_steps"], found["gaps_checked"] >= 2) == (True, True, True)
    frames[2]["position"][11, 1] += 0.003
    difference = check(model, frames, QUIET[model], digits)["difference"]
    assert (difference["step"], difference["agent"]) == (2, 12)


@pytest.mark.parametrize("name", NOISY)
def test_a_noisy_program_is_held_to_what_must_still_hold(check, name):
    frames = frames_of(name, NOISY[name])
    found = check(name, frames, NOISY[name], "%.7f")
    assert (found["passed"], found["whole_steps"], bool(found["unchecked"])) == (True, False, True)
    assert check(name, frames, NOISY[name], flags="--seed 7")["whole_steps"]
    frames[3]["position"][4] += 0.5
    assert check(name, frames, NOISY[name], "%.7f")["difference"]["agent"] == 5


@pytest.mark.parametrize(
    ("name", "actual", "rule"),
    [
        ("vicsek", {"radius": 1.3}, "alignment"),
        ("topaz", {"noise": 0.7}, "to within the noise"),
        ("strombom", {"attraction": 0.3}, "turning limit"),
        ("couzin", {"turn_rate": 41}, "turning limit"),
        ("couzin", {"repulsion_radius": 2}, "the direction that each agent wants"),
        ("hopper", {"noise": 0.1}, "direction"),
        ("hopper", {"hop_speed": 0.09}, "a rest, a walk or a hop"),
        ("hopper", {"repulsion_radius": 0.05}, "crowded"),
    ],
)
def test_noise_does_not_hide_a_wrong_rule(check, name, actual, rule):
    assert (
        rule
        in check(name, frames_of(name, NOISY[name] | actual), NOISY[name])["difference"]["rule"]
    )


@pytest.mark.parametrize(
    ("name", "claimed", "actual"),
    [
        ("couzin", QUIET["couzin"], {"zone_sum": "raw"}),
        ("hopper", QUIET["hopper"] | {"hop_speed": 0.1}, {"zone_sum": "raw"}),
        ("vision", QUIET["vision"], {"strategy": "omid"}),
        ("strombom", {}, {"async_fraction": 0}),
        ("strombom", QUIET["strombom"], {"async_fraction": 1}),
        ("vicsek", {}, {"noise": 0}),
        ("vicsek", {}, {"noise": 1}),
    ],
)
def test_another_reading_that_fits_is_named(check, name, claimed, actual):
    found = check(name, frames_of(name, claimed | actual), claimed)
    assert (found["passed"], found["fits"][0]["params"]) == (False, actual)


def test_moving_along_the_new_heading_and_float32_are_recognised(check):
    frames = frames_of("vicsek", QUIET["vicsek"], (0, 1))
    frames[1]["position"] = frames[0]["position"] + 0.03 * frames[1]["heading"]
    assert "move along their new heading" in check("vicsek", frames, QUIET["vicsek"], text=True)[1]
    single = frames_of("topaz", {}, dtype="float32")
    assert "fits: --dtype float32" in check("topaz", single, {}, text=True)[1]


def test_what_cannot_be_told_is_no_pass(check):
    status, text = check("topaz", frames_of("topaz", {}), {}, "%.1f")
    assert (status, "too few digits" in text) == (2, True)
    assert "one frame" in check("topaz", frames_of("topaz", {}, [0]), {})[1]


def test_frame_numbers_can_stand_for_several_steps(check):
    frames = dict(enumerate(frames_of("topaz", {}, (0, 4, 8)).values()))
    assert [check("topaz", frames, {}, flags=x)["passed"] for x in ("", "--every 4")] == [
        False,
        True,
    ]
