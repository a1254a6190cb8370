import numpy as np
import pytest
from scipy import stats

from locust_bench.intervals import median
from locust_bench.timing.bench import Result
from locust_bench.timing.ranking import crossovers, noisy, standing
from locust_bench.timing.sampling import interleave

WOBBLE = np.array([1, 1.02, 0.98, 1.01, 0.99, 1, 1.03])


def result(backend, samples, n=100, validated=True):
    made = Result("vicsek", backend, "float32", n, 1, 1, 10, 0, {}, validated, None)
    made.samples, made.agent_steps_per_s = list(samples), float(np.median(samples))
    return made


@pytest.mark.parametrize("count", [6, 8, 9, 15, 100])
def test_the_interval_is_the_narrowest_that_covers_95_percent(count):
    trimmed = median(range(count)).low
    assert stats.binom.cdf(trimmed, count, 0.5) <= 0.025 < stats.binom.cdf(trimmed + 1, count, 0.5)
    assert median(range(count)).high == count - 1 - trimmed


def test_a_clear_winner_and_a_tie():
    found = standing(
        [result("slow", WOBBLE), result("fast", 3 * WOBBLE), result("close", 2.99 * WOBBLE[::-1])]
    )
    assert found.winner.backend == "fast"
    assert [(x.result.backend, x.tied) for x in found.rivals] == [("close", True), ("slow", False)]
    assert found.rivals[1].factor.value == pytest.approx(3)


def test_an_unvalidated_result_is_never_ranked():
    assert (
        standing(
            [result("cheat", 9 * WOBBLE, validated=False), result("ok", WOBBLE)]
        ).winner.backend
        == "ok"
    )
    assert standing([result("cheat", WOBBLE, validated=False)]) is None


def test_the_crossover_is_where_the_lines_meet():
    rates = {100: (8, 1), 10_000: (8, 16), 100_000: (8, 20)}
    standings = [
        standing([result("cpu", a * WOBBLE, n), result("gpu", b * WOBBLE, n)])
        for n, (a, b) in rates.items()
    ]
    (change,) = crossovers(standings)
    assert (change.n, change.below.backend, change.above.backend) == (3162, "cpu", "gpu")


def test_wide_intervals_are_noisy():
    wide = result("wide", [1, 2, 1, 2, 1, 2, 1])
    assert noisy([wide, result("tight", WOBBLE)]) == [wide]


def test_every_round_samples_everyone_once_in_a_changing_order():
    calls = []
    samples = interleave({key: lambda key=key: calls.append(key) or 1.0 for key in "abc"}, rounds=8)
    rounds = ["".join(calls[k : k + 3]) for k in range(0, 24, 3)]
    assert all(sorted(each) == list("abc") for each in rounds)
    assert len(set(rounds)) > 1
    assert samples == {key: [1.0] * 8 for key in "abc"}
