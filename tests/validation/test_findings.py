import numpy as np
import pytest

from locust_bench.validation.findings import Verdict, at_least, at_most, close_to
from locust_bench.validation.models.topaz.known_results import landings
from locust_bench.validation.statistical import equivalent


@pytest.mark.parametrize("comparison", [close_to, at_most, at_least])
def test_nan_never_passes(comparison):
    assert comparison("", 1, 1, 0, "").status == "pass"
    assert comparison("", np.nan, 1, np.inf, "").status == "fail"


def test_no_checks_is_no_pass():
    assert not Verdict("", "", "", [], None).validated


def pass_rate(mean, count, margin):
    ensembles = np.random.default_rng(0).normal(mean, 1, (2000, count))
    findings = [equivalent("", samples, 0, margin, "") for samples in ensembles]
    return np.mean([x.status == "pass" for x in findings]), np.median(
        [x.false_alarm_rate for x in findings]
    )


def test_equivalence_has_its_stated_error_rates():
    assert pass_rate(mean=0.5, count=50, margin=0.5)[0] == pytest.approx(0.05, abs=0.015)
    passes, stated_false_alarms = pass_rate(mean=0, count=50, margin=0.5)
    assert 1 - passes == pytest.approx(stated_false_alarms, abs=0.02)


def test_too_little_data_is_no_pass():
    assert equivalent("", [-1, 0, 1], 0, 0.5, "").status == "fail"


def test_landings_are_joined_across_short_flights_and_counted_at_the_ends():
    track = np.array([letter == "#" for letter in "##..#...###....#"])[:, None]
    counts, durations = landings(track, interval=0.1)
    assert (counts[0], durations[0]) == (3, pytest.approx(0.3))
