import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from locust_bench import streams
from locust_bench.streams import Draws, Stream, chance, philox


# The known answers that the Random123 library publishes for Philox4x32-10.
@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_its_known_answers(counter, key, expected):
    words = philox(np.array(counter, np.uint64)[:, None], key[0] | key[1] << 32)
    assert words[:, 0].tolist() == expected


def test_the_counter_is_agent_step_replicate_stream():
    words = Draws(seed=9, replicates=np.array([4, 7]), n=3, step=5).words(Stream.MOTION)
    direct = philox(np.array([[2], [5], [7], [3]], np.uint64), 9)
    assert words[:, 1, 2].tolist() == direct[:, 0].tolist()


def test_draws_are_uniform_and_the_same_in_both_dtypes():
    draws = Draws(seed=1, replicates=np.arange(2), n=5000)
    single, double = (draws.uniform(Stream.MOTION, kind) for kind in (np.float32, np.float64))
    assert single.dtype == np.float32
    assert np.array_equal(single, double)
    assert stats.kstest(double.ravel(), "uniform").pvalue > 1e-3


@given(st.floats(0, 1))
def test_a_toss_falls_alike_in_both_dtypes(probability):
    nearby = (np.floor(probability * 2**24) + np.arange(-2, 3)) / 2**24
    draws = nearby[(nearby >= 0) & (nearby < 1)]
    assert np.array_equal(draws.astype(np.float32) < chance(probability), draws < probability)


def test_short_seeds_differ_between_steps_replicates_and_runs():
    steps = np.arange(200_000, dtype=np.uint32)
    keys = [streams.seed_keys(*each) for each in [(0, 0), (0, 1), (2**64 - 1, 0)]]
    seeds = [streams.short_seed(np.array(each, np.uint32), steps) for each in keys]
    assert [len(np.unique(each)) for each in seeds] == [len(steps)] * 3
    assert np.max(seeds) < 2**31
    assert abs(np.corrcoef([*seeds, np.roll(seeds[0], 1)]) - np.eye(4)).max() < 0.01
    assert streams.short_seed(keys[0], 12_345) == seeds[0][12_345]
