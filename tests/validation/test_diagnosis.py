"""`check` and `validate` name the cause of a failure, or say what the wrong agents share."""

from pathlib import Path

import numpy as np
import pytest

import locust_bench as lb
from locust_bench.validation import checks_of, subjects
from locust_bench.validation.diagnosis import diagnosed
from locust_bench.validation.findings import at_least, close_to
from tests.corpus import couzin, vicsek
from tests.wrong_backends import edited, spoiled
from tests.wrong_engines import Misusing, leaving_behind, with_param

RUNS = Path(__file__).with_name("runs")
VICSEK = "vicsek --set box=4 --set speed=0.1 --set noise="


@pytest.mark.parametrize(
    ("name", "command", "words"),
    [
        ("new-heading-and-swapped-axes", f"{VICSEK}0", "real fault is that sine and cosine are"),
        ("no-neighbours-across-edge", f"{VICSEK}0", "fits if no neighbours are found across"),
        ("self-left-out", f"{VICSEK}0", "fits if each agent leaves itself out of the sum."),
        ("normal-noise", f"{VICSEK}0.4", "fits if the turns are normal"),
        (
            "couzin-chord-turn",
            "couzin --set noise=0",
            "fits if the turn is limited along the chord",
        ),
    ],
)
def test_a_known_variant_is_named(cli, name, command, words):
    status, out, _ = cli(f"check {command}", RUNS / f"{name}.npz")
    assert status == 1
    assert words in " ".join(out.split())


def program(path, faults, noise, n=40, steps=50, box=4.0, speed=0.1):
    """Vicsek's model with those faults, written as a public program would be."""
    random = np.random.default_rng(1)
    x, angle = random.uniform(0, box, (n, 2)), random.uniform(-np.pi, np.pi, n)
    frames = [(x, angle)]
    for _ in range(steps):
        old = angle
        there = (
            (x + speed * np.c_[np.cos(old), np.sin(old)]) % box if "moves first" in faults else x
        )
        angle = old.copy()
        for i in range(n):
            apart = there - there[i]
            if "no wrap" not in faults:
                wraps = box * np.round(apart / box)
                apart -= np.minimum(wraps, [0, box]) if "left edge" in faults else wraps
            weight = 1.0 * (np.hypot(*apart.T) <= 1)
            weight[i] += ("self twice" in faults) - int("no self" in faults and weight.sum() > 1)
            seen = angle if "in place" in faults else old
            total = weight @ np.exp(1j * seen)
            if "vector" in faults:
                total += noise * weight.sum() * np.exp(2j * np.pi * random.random())
                angle[i] = np.angle(total)
            else:
                turn = random.normal() if "normal" in faults else random.uniform(-0.5, 0.5)
                mean = weight @ seen / weight.sum() if "plain mean" in faults else np.angle(total)
                angle[i] = np.angle(np.exp(1j * (mean + noise * turn)))
        along = angle if "new heading" in faults else old
        x = (x + speed * np.c_[np.cos(along), np.sin(along)]) % box
        frames.append((x, angle))
    np.savez(path, position=[each[0] for each in frames], angle=[each[1] for each in frames])
    return path


WORDS = {
    "new heading": "along their new heading",
    "moves first": "after the move",
    "in place": "updated in place",
    "no self": "leaves itself out",
    "self twice": "counts itself twice",
    "plain mean": "angles themselves are averaged",
    "no wrap": "across the edges",
    "normal": "turns are normal",
    "vector": "added to the mean heading",
}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("faults", "noise", "claimed"),
    [
        (["new heading", "no self", "plain mean"], 0, 0),
        slow(["new heading", "in place", "no wrap"], 0.5, 0.5),
        slow(["moves first", "self twice", "normal"], 0.2, 0.2),
        slow(["new heading", "no wrap", "vector"], 0.3, 0.3),
        slow(["new heading", "no self", "plain mean", "normal"], 0.2, 0.2),
        slow(["no wrap", "normal"], 0.15, 0.5),
    ],
)
def test_variants_are_named_in_combination_and_under_noise(tmp_path, faults, noise, claimed):
    path = program(tmp_path / "theirs.npz", faults, noise, steps=50 if noise else 4)
    found = lb.check("vicsek", path, params={"box": 4, "speed": 0.1, "noise": claimed})
    description = found.fits[0]["description"]
    assert {fault for fault, words in WORDS.items() if words in description} == set(faults)


def test_past_a_convention_an_unknown_fault_is_described_by_its_agents(tmp_path):
    path = program(tmp_path / "theirs.npz", ["new heading", "left edge"], 0, steps=6)
    found = lb.check("vicsek", path, params={"box": 4, "speed": 0.1, "noise": 0})
    convention, common, example = found.hints
    assert found.fits == []
    assert "along their new heading" in convention
    assert "all are within reach of the left edge" in common
    assert "neighbours" in example


def cause_of(backend, model="vicsek", kinds=("lockstep",)):
    (subject,) = subjects(
        [model], [backend], ["float64" if "float64" in backend.dtypes else "float32"]
    )
    first = next(check for check in checks_of(subject, kinds) if check.status == "fail")
    return " ".join(diagnosed([first])[0].cause)


def also_with_an_epsilon(backend):
    def spoil(state):
        return state | {"heading": state["heading"] / (1 + 1e-12)}

    both = spoiled("vicsek", spoil)
    both.make_step = backend.make_step
    return both


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (vicsek.LoopsInPlace, "updated in place"),
        (lambda: edited("vicsek", "heading.copy()", "2 * heading"), "counts itself twice"),
        (
            lambda: also_with_an_epsilon(edited("vicsek", "heading.copy()", "0 * heading")),
            "fit the model if each agent leaves itself out",
        ),
        (lambda: Misusing("vicsek", with_param("speed", lambda _: 0.03)), "speed is always 0.03"),
        (
            lambda: Misusing("vicsek", leaving_behind(lambda _: slice(256, None))),
            "an id of 256 or more",
        ),
        slow(
            lambda: Misusing("vicsek", leaving_behind(lambda _: slice(8192, None))),
            "an id of 8,192 or",
        ),
        slow(vicsek.AnglesFullCells, "neighbour count"),
    ],
)
def test_validate_gives_the_same_diagnosis(make, words):
    assert words in cause_of(make())


@pytest.mark.slow
def test_validate_diagnoses_other_models_and_random_steps():
    assert "hides agents in the zone of repulsion" in cause_of(
        couzin.BroadcastBlindToRepulsion(), "couzin"
    )
    backend = vicsek.BroadcastNormalNoise()
    backend.largest_n = 300
    assert "turns are normal" in " ".join(
        str(lb.validate("vicsek", backend=backend, dtype="float64")).split()
    )


def test_figures_are_shown_with_the_digits_that_differ():
    assert close_to("", 1 + 3e-8, 1, 1e-15, "").explanation == (
        "measured 1.00000003, but it should be 1, give or take 1e-15"
    )
    assert at_least("", 15, 21, 0, "").explanation == "measured 15, but it should be at least 21"
