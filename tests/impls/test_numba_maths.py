import functools

import numba
import numpy as np
import pytest

from locust_bench.impls.numba_cpu.draws import Moment, words
from locust_bench.impls.numba_cpu.vectors import maths
from locust_bench.impls.numba_cpu.vectors.lanes import LANES
from locust_bench.impls.numba_cpu.vectors.memory import load, store
from locust_bench.impls.numba_cpu.vectors.simd import cast
from locust_bench.streams import Draws, Stream

COUNT = 4096


@numba.njit
def _evaluate(table):
    for first in range(0, COUNT, LANES):
        store(table, 0, first, maths.exp2(load(table, 0, first)), LANES)
        store(table, 1, first, maths.inverse_length(load(table, 1, first)), LANES)
        store(table, 2, first, maths.direction(load(table, 2, first))[0], LANES)
        store(table, 3, first, maths.direction(load(table, 3, first))[1], LANES)
        store(table, 4, first, maths.wrapped(load(table, 4, first), 7.0), LANES)
        store(table, 5, first, maths.angle_of(load(table, 5, first), load(table, 6, first)), LANES)


@functools.cache
def evaluated(dtype):
    turns = np.linspace(-1.25, 1.25, COUNT)
    near_edges = 7 * np.resize([-1, 0, 1, 2], COUNT) + np.geomspace(1e-20, 7, COUNT) * np.resize(
        [-1, 1, 1], COUNT
    )
    rows = [np.linspace(-90, 0, COUNT), np.geomspace(1e-30, 1e30, COUNT), turns, turns, near_edges]
    rows += [*np.random.default_rng(0).normal(0, 3, (2, COUNT)).round(1)]  # axes and diagonals too
    results = np.array(rows, dtype) + 0.0
    arguments = results.astype(np.longdouble)
    _evaluate(results)
    return arguments, results, np.finfo(dtype).eps


def test_exp2_and_inverse_length_are_good_to_a_few_roundings(dtype):
    x, results, eps = evaluated(dtype)
    assert abs(results[0] / np.exp2(x[0]) - 1).max() < 3 * eps
    assert abs(results[1] * np.sqrt(x[1]) - 1).max() < 2 * eps


def test_direction_is_good_to_a_few_roundings(dtype):
    x, results, eps = evaluated(dtype)
    angle = 8 * np.arctan(np.longdouble(1)) * x[2]
    assert abs(results[2:4] - [np.cos(angle), np.sin(angle)]).max() < 4 * eps


def test_angle_of_is_good_to_a_few_roundings(dtype):
    x, results, eps = evaluated(dtype)
    np.testing.assert_allclose(results[5], np.arctan2(x[6], x[5]), rtol=3 * eps)


def test_wrapped_stays_inside(dtype):
    x, results, eps = evaluated(dtype)
    assert ((results[4] >= 0) & (results[4] < 7)).all()
    assert abs((results[4] - x[4] + 3.5) % 7 - 3.5).max() < 14 * eps


@numba.njit
def _draw(table, moment, stream):
    ids = load(table, 0, 0)
    for row, word in enumerate(words(ids, moment, stream)):
        store(table, row, 0, cast(word, table), LANES)


@pytest.mark.parametrize(
    ("seed", "replicate", "step"), [(0, 0, 0), (2**64 - 1, 2**31 + 5, 2**31 - 2000)]
)
def test_philox_gives_the_reference_words(seed, replicate, step):
    table = np.tile(np.arange(LANES, dtype=np.uint32), (4, 1))
    _draw(table, Moment(seed & 0xFFFFFFFF, seed >> 32, replicate, step), 3)
    expected = Draws(seed, np.array([replicate]), LANES, step).words(Stream.MOTION)[:, 0]
    np.testing.assert_array_equal(table, expected)
