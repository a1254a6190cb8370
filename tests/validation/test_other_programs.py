"""`check` on programs with their own random numbers. `make check-rates` measures it at length."""

import dataclasses

import pytest

from benchmarks.other_programs import SCENES, Fault, Scene, faults_of, judged

QUICK = {
    ("vicsek", "noise halved"): "span ±0.12, not ±0.25",
    ("vicsek", "noise one-sided"): "the random turns are skewed",
    ("vicsek", "noise shared in pairs"): "are shared between agents",
    ("vicsek", "noise frozen"): "repeat from step to step",
    ("couzin", "noise doubled"): "errors",
    ("hopper", "alignment reversed"): "the steering",
    ("hopper", "random headings"): "the steering",
    ("hopper", "never hops"): "there are 0 hops",
    ("hopper, brisk", "never resumes"): "there are 0 resumptions",
    ("topaz", "pushes all of full size"): "the pushes' sizes",
    ("topaz, landing", "slides on the ground"): "the ground",
    ("strombom, in turn", "turns in order of id"): "the turns",
}


def _mark(scene):
    return pytest.param(scene, marks=[pytest.mark.slow] * ("," in scene and "turn" not in scene))


@pytest.mark.parametrize("scene", [_mark(x) for x in SCENES])
def test_a_right_program_passes_with_its_draws_tested(scene):
    report = judged(SCENES[scene], Fault(), seed=0, decimals=6, explained=False)
    assert (report.status, report.whole_steps) == ("pass", False)
    assert any(rule.startswith("the distribution and independence") for rule in report.rules)


@pytest.mark.parametrize(("scene", "fault"), QUICK)
def test_a_fault_under_noise_is_named(scene, fault):
    report = judged(SCENES[scene], faults_of(SCENES[scene])[fault], seed=0, explained=False)
    assert report.status == "fail"
    assert QUICK[scene, fault] in f"{report.difference.cause} {report.difference.rule}"


@pytest.mark.slow
@pytest.mark.parametrize("scene", SCENES)
def test_nine_in_ten_wrong_programs_get_no_pass(scene):
    faults = faults_of(SCENES[scene])
    passed = [
        name
        for name, fault in faults.items()
        if judged(SCENES[scene], fault, seed=0, explained=False).status == "pass"
    ]
    assert len(passed) <= len(faults) / 10, passed


def test_a_rule_that_the_file_could_not_break_is_not_called_checked():
    report = judged(SCENES["hopper"], Fault(), seed=0, steps=3)
    unchecked = " ".join(report.unchecked)
    assert (report.status, "the rate of resumptions: too few" in unchecked) == ("pass", True)
    assert "the rate of resumptions" not in report.rules


@pytest.mark.parametrize(
    "scene",
    [
        Scene("vicsek", {"noise": 0.0, "box": 5000.0}),
        Scene("vicsek", {"noise": 6.283185307179586}),
        Scene("strombom", {"async_fraction": 0.0, "box": 5000.0}),
    ],
)
def test_a_file_that_cannot_show_the_defining_rule_is_no_pass(scene):
    report = judged(scene, Fault(), seed=0, steps=5)
    assert (report.status, report.unshown.name in ("alignment", "attraction")) == (
        "undecided",
        True,
    )


def test_a_forgotten_noise_is_estimated_and_then_passes():
    (fit,) = judged(SCENES["vicsek"], Fault({"noise": 2.6}), seed=0, steps=20).fits
    assert fit.params["noise"] == pytest.approx(1.3, rel=0.02)
    claimed = dataclasses.replace(SCENES["vicsek"], params=fit.params)
    assert (
        judged(claimed, Fault({"noise": 1.3 / fit.params["noise"]}), 0, steps=20).status == "pass"
    )
