import re

import pytest

from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.validation import checks_of, subjects, validate
from tests.wrong_backends import BLIND_SPOTS, WRONG_BACKENDS, edited, scaled

# These only get a note, unless validation is strict. test_habits.py shows that.
HABITS = {
    "vicsek: the radius itself left out",
    "vicsek: float64 with float32's digits",
    "topaz: two at one point divide by 0",
    "strombom: the radius itself counted",
}


def first_failure(backend, dtype, strict=False, **choice):
    (subject,) = subjects([backend.model], [backend], [dtype], strict=strict)
    return next((check for check in checks_of(subject, **choice) if check.status == "fail"), None)


@pytest.mark.parametrize("name", WRONG_BACKENDS)
def test_the_quick_level_catches(name):
    # float32's tolerances are the wider, so it is the harder dtype to catch a fault in.
    dtype = "float64" if "float64" in name else "float32"
    failure = first_failure(WRONG_BACKENDS[name], dtype, strict=name in HABITS)
    assert failure is not None
    assert bool(failure.habit) == (name in HABITS)
    # A fault that merely crashed would prove nothing about the checks.
    assert (failure.source == "no exceptions") == ("exception" in name), failure.detail


@pytest.mark.parametrize("name", BLIND_SPOTS)
def test_a_fault_that_small_short_runs_hide_is_caught_by_the_check_meant_for_it(name):
    backend, check = BLIND_SPOTS[name]
    failure = first_failure(backend, "float32")
    assert failure.name.startswith(check)
    assert failure.source != "no exceptions", failure.detail


@pytest.mark.parametrize(("dtype", "returned"), [("float32", "float64"), ("float64", "float32")])
def test_a_step_that_returns_another_dtype_is_told_just_that(dtype, returned):
    backend = edited("vicsek", "turn),", f"turn).astype('{returned}'),")
    (verdict,) = validate(subjects(["vicsek"], [backend], [dtype]))
    (only,) = verdict.checks
    assert only.detail.endswith(f"the step returns heading as {returned} in a {dtype} run")


def test_an_unchanged_copy_passes():
    assert (
        first_failure(
            edited(
                "vicsek", "(other != own)", "(own != other)", f"{NumpyBackend.package}.neighbours"
            ),
            "float32",
        )
        is None
    )


def test_a_lockstep_failure_names_step_agent_and_field():
    failure = first_failure(WRONG_BACKENDS["hopper: one wrong agent in 10,000"], "float64")
    assert re.match(
        r"step 1, agent 7777, heading: changed by .* \(1 of 10,007 agents", failure.detail
    )


@pytest.mark.parametrize("kind", ["analytic", "pinned", "statistical"])
@pytest.mark.parametrize(
    "fault",
    [
        ("vicsek", "noise", 1.2),
        ("hopper", "hop_speed", 1.1),
        ("topaz", "attraction", 1.2),
        ("strombom", "attraction", 1.2),
        ("couzin", "turn_rate", 0.1),
        ("vision", "steering", 0.5),
    ],
    ids=lambda fault: fault[0],
)
def test_each_kind_of_evidence_catches_a_fault_by_itself(kind, fault):
    failure = first_failure(scaled(*fault), "float64", kinds=[kind])
    assert failure.source not in ("no exceptions", "")


def test_pins_catch_a_change_to_the_reference_itself(monkeypatch):
    wrong = edited("vicsek", "- 0.5)", "- 0.5001)").make_step()
    monkeypatch.setattr(f"{NumpyBackend.package}.vicsek.step", wrong)
    (subject,) = subjects(["vicsek"], ["numpy"], ["float64"])
    assert [check.name for check in checks_of(subject, ["pinned"]) if check.status == "fail"] == [
        "one step"
    ]


def test_a_backend_that_cannot_step_is_not_validated():
    (verdict,) = validate(subjects(["topaz"], [WRONG_BACKENDS["topaz: an exception"]], ["float64"]))
    assert not verdict.validated
    assert "ZeroDivisionError" in verdict.failures[0].detail
