import numpy as np

from locust_bench.timing.regressions import Benchmark, Record, Timing, compare


def record(random, noise, slowdown=1.0):
    """Thirty benchmarks, of which the first is slowed."""
    samples = np.exp(random.normal(0, noise, (30, 9)))
    samples[0] *= slowdown
    return Record(
        {},
        {},
        {Benchmark("m", "b", "d", n): Timing(list(x), [], None) for n, x in enumerate(samples)},
    )


def test_many_noisy_benchmarks_do_not_add_up_to_an_alarm():
    random = np.random.default_rng(0)
    assert sum(compare(record(random, 0.3), record(random, 0.3)).regressed for _ in range(20)) <= 1


def test_one_slowdown_among_many_is_found():
    random = np.random.default_rng(0)
    for _ in range(10):
        changes = compare(record(random, 0.03), record(random, 0.03, slowdown=1.2)).changes
        assert [change.benchmark.n for change in changes if change.verdict == "slower"] == [0]


def test_one_wild_sample_decides_nothing():
    key, steady = Benchmark("m", "b", "d", 1), [1 + k / 1000 for k in range(9)]
    old, hiccup, slower = (
        Record({}, {}, {key: Timing(x, [], None)})
        for x in (steady, [*steady[1:], 50], [0.01, *(1.3 * x for x in steady[1:])])
    )
    assert (compare(old, hiccup).regressed, compare(old, slower).regressed) == (False, True)
