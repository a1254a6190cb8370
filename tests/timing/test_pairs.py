"""The side-by-side verdicts, with workers that only pretend to time."""

import itertools

import pytest

from locust_bench.timing import pairs
from locust_bench.timing.records import Benchmark
from locust_bench.timing.timed_call import Lap
from locust_bench.timing.workers.messages import BackendError, ValidatedDigest
from locust_bench.timing.workloads import Workload

KEY = Benchmark("vicsek", "numba", "float32", 128)


class Pretender:
    def __init__(self, laps):
        self._lap = next(laps)

    def turn(self, workload, core):
        if isinstance(self._lap, Exception):
            raise self._lap
        return self._lap

    def prepare(self, *_):
        pass

    release = close = prepare


@pytest.fixture(params=[1, 10_000], ids=["short calls", "long calls"])
def outcome(request, monkeypatch):
    """Each process of the new side takes the next of those laps."""
    monkeypatch.setattr(pairs, "_SECONDS_EACH", 0)

    def run(*new):
        sides = [itertools.repeat(Lap(1e-5, 1e-5, False)), itertools.cycle(new)]
        validated = {KEY: ValidatedDigest("", False)}
        sides = [pairs.Side(lambda x=x: Pretender(x), validated, Pretender(x)) for x in sides]
        workload = Workload("vicsek", 128, chosen_steps=request.param)
        changes, failures = pairs.side_by_side({KEY: workload}, sides, 0.05)
        (found,) = *changes, *failures.values()
        return found

    return run


def taking(*ratios):
    return [Lap(1e-5 * each, 1e-5 * each, False) for each in ratios]


@pytest.mark.parametrize(
    ("ratios", "verdict"),
    [
        ((1, 1.01), "same"),
        ((1.03, 1.031), "same"),
        ((1.1, 1.11), "slower"),
        ((0.8, 0.81), "faster"),
    ],
)
def test_a_clear_case_takes_the_fewest_pairs(outcome, ratios, verdict):
    found = outcome(*taking(*ratios))
    assert (found.verdict, found.processes) == (verdict, pairs.FEWEST_PAIRS)


def test_one_odd_process_is_outvoted_by_more_pairs(outcome):
    found = outcome(*taking(1.5, *[1, 1.01] * 10))
    assert (found.verdict, found.processes > pairs.FEWEST_PAIRS) == ("same", True)


def test_what_stays_in_doubt_is_undecided(outcome):
    found = outcome(*taking(0.95, 1.16))
    assert (found.verdict, found.processes) == ("undecided", pairs.MOST_PAIRS)


def test_lost_time_counts_only_if_the_backend_gave_it_up(outcome):
    assert outcome(Lap(2e-5, 1e-5, waited=False)).verdict == "same"
    assert outcome(Lap(2e-5, 1e-5, waited=True)).verdict == "slower"


def test_a_failure_is_put_down_to_its_side(outcome):
    side, error = outcome(*taking(1, 1), BackendError("it crashed"))
    assert (str(error), side) == ("it crashed", 1)
