import os
import pickle

import pytest

from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.validation import checks_of, subjects, validate
from locust_bench.validation.findings import KINDS
from locust_bench.validation.models.couzin.known_results import five_states
from locust_bench.validation.models.strombom.known_results import asynchrony_polarizes


@pytest.mark.parametrize(
    "choice",
    [(["numpy"], ["float64"]), pytest.param(([], []), marks=pytest.mark.slow)],
    ids=["reference", "all"],
)
def test_every_backend_passes_on_all_four_kinds_of_evidence(model, choice):
    for verdict in validate(subjects([model], *choice)):
        assert verdict.failures == []
        is_reference = (verdict.backend, verdict.dtype) == ("numpy", "float64")
        kinds = {check.kind for check in verdict.checks if check.status == "pass"}
        assert kinds == set(KINDS) - {"compiled"} - ({"lockstep"} if is_reference else set())
        for check in verdict.checks:
            if check.status == "skip":
                assert check.detail
            else:
                assert None not in (check.measured, check.expected, check.tolerance)
                assert check.source
                assert (check.false_alarm_rate or 0) < 1e-3, check.name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "evidence"),
    [
        ("strombom", asynchrony_polarizes),
        ("couzin", five_states),
    ],
)
def test_the_papers_main_results_hold(name, evidence):
    (subject,) = subjects([name], ["numba"], ["float32"], level="full")
    findings = list(evidence(subject))
    assert len(findings) >= 5
    assert [finding for finding in findings if finding.status != "pass"] == []


def test_the_reference_is_not_compared_with_itself_in_a_worker():
    (subject,) = pickle.loads(pickle.dumps(subjects(["vicsek"], ["numpy"], ["float64"])))
    assert [check.status for check in checks_of(subject, ["lockstep"])] == ["skip"]


class Dies(NumpyBackend):
    name = "dies"

    def engine(self, setup):
        os._exit(1)


def test_a_backend_that_kills_its_process_fails_alone():
    verdicts = validate(subjects(["vicsek", "topaz"], [Dies(), "numpy"], ["float64"]), processes=2)
    assert [verdict.validated for verdict in verdicts] == [False, True] * 2
    assert "its process ended with status 1" in verdicts[0].failures[0].detail
