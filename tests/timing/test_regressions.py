import numpy as np

from locust_bench.timing.calibration import Calibration
from locust_bench.timing.records import Benchmark, Record, Samples, Timing
from locust_bench.timing.regressions import compare


def record(random, noise, slowdown=1.0):
    """Thirty benchmarks, of which the first is slowed."""
    samples = np.exp(random.normal(0, noise, (30, 9)))
    samples[0] *= slowdown
    return Record(
        {},
        {},
        {Benchmark("m", "b", "d", n): Timing(Samples(list(x))) for n, x in enumerate(samples)},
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
        Record({}, {}, {key: Timing(Samples(x))})
        for x in (steady, [*steady[1:], 50], [0.01, *(1.3 * x for x in steady[1:])])
    )
    assert (compare(old, hiccup).regressed, compare(old, slower).regressed) == (False, True)


KEY = Benchmark("m", "b", "d", 1)


def by_processes(levels, key=KEY, crowding=0.0, seed=0, **more):
    """Three samples from each, on a core whose crowding costs 60% of what it costs the loop."""
    random = np.random.default_rng(seed)
    crowded = crowding + random.uniform(0, 0.4, 3 * len(levels))
    noise = random.normal(0, 0.002, len(crowded))
    seconds = list(np.repeat(levels, 3) * np.exp(0.6 * crowded + noise))
    clock = Samples(seconds, 3, [Calibration(1, float(np.exp(each))) for each in crowded])
    return Record({}, {}, {key: Timing(clock, clock if key.threads == 1 else Samples(), **more)})


def verdict(old, new, **options):
    (change,) = compare(old, new, **options).changes
    return change.verdict


def test_samples_that_agree_within_each_process_are_not_many_observations():
    old, new = by_processes([0.8, 1, 1.25] * 2), by_processes([0.95, 1.15, 1.45] * 2, seed=1)
    assert verdict(old, new) == "undecided"
    assert verdict(by_processes([1] * 6), by_processes([1.15] * 6, seed=1)) == "slower"


def test_a_more_crowded_core_is_no_regression_unless_raw_times_are_asked_for():
    old, crowded = by_processes([1] * 8), by_processes([1] * 8, crowding=0.3, seed=1)
    assert (verdict(old, crowded), verdict(old, crowded, raw=True)) == ("same", "slower")
    assert verdict(old, by_processes([1.3] * 8, crowding=0.1, seed=1)) == "slower"


def test_a_series_that_has_always_wandered_raises_no_alarm_by_wandering_again():
    *past, old, new = (by_processes([1 + k % 2 * 0.15] * 8, seed=k) for k in range(10))
    past = {KEY: [each.timings[KEY] for each in past]}
    assert (verdict(old, new), verdict(old, new, past=past)) == ("slower", "undecided")


def test_threads_are_excused_only_as_much_as_other_programs_took():
    key = KEY._replace(threads=2)
    old = by_processes([1] * 8, key)
    assert verdict(old, by_processes([1.2] * 8, key, seed=1)) == "same"
    assert verdict(old, by_processes([1.9] * 8, key, seed=1)) == "slower"
    assert verdict(old, by_processes([1.9] * 8, key, seed=1, slowing_by_others=2)) == "undecided"
    busy = by_processes([3] * 8, key, slowing_by_others=2)
    assert verdict(busy, by_processes([3] * 8, key, seed=1)) == "undecided"
    assert verdict(busy, by_processes([9] * 8, key, seed=1, slowing_by_others=2)) == "slower"
