"""Single kernels under pytest-benchmark: `make micro`. Nothing here passes or fails on speed."""

from typing import Any

import numba
import numpy as np
import pytest

from locust_bench import Simulation
from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.draws import MOTION, Moment, uniform, words
from locust_bench.impls.numba_cpu.kernel import Swarm, new_table
from locust_bench.impls.numba_cpu.search.grid import new_search
from locust_bench.impls.numba_cpu.search.neighbours import (
    columns_of_run,
    find_runs,
    for_each_block,
    take_snapshot,
)
from locust_bench.impls.numba_cpu.team import new_team
from locust_bench.impls.numba_cpu.vectors.lanes import LANES
from locust_bench.impls.numba_cpu.vectors.memory import store
from locust_bench.impls.numba_cpu.vectors.simd import lane_numbers
from locust_bench.impls.numpy_cpu.neighbours import pairs_within
from locust_bench.impls.packing import pack
from locust_bench.runs.setup import DTYPES
from locust_bench.streams import Draws, Stream

pytestmark = pytest.mark.parametrize("dtype", DTYPES)
N = 16_384


@inlined
def _count_candidates(swarm: Swarm, search: Any, found: Array, moment: Moment, block: Any) -> None:
    for run in range(find_runs(search.grid, search.grid.stencil, block)):
        found[0] += block.size * len(columns_of_run(search.grid, block, run))


@pytest.mark.benchmark(group="neighbour search")
def test_search_numpy(benchmark: Any, dtype: str) -> None:
    position = Simulation("hopper", n=N, dtype=dtype).state()["position"][None]
    assert benchmark(lambda: sum(len(pairs.other) for pairs in pairs_within(position, 0.135))) > N


@pytest.mark.benchmark(group="neighbour search")
def test_sort_and_find_candidates_numba(benchmark: Any, dtype: str) -> None:
    run = Simulation("hopper", n=N, dtype=dtype, replicates=1)
    real, whole = new_table(1, 4, N, dtype=dtype), new_table(1, 4, N, dtype=np.int32)
    pack(run.state(), run.setup, real, whole)
    swarm, search = Swarm(real[0], whole[0], N, np.zeros((0, 0))), new_search(run.setup, 1, 0.135)
    sweep, found = for_each_block(_count_candidates), np.zeros(1, np.int64)

    def sort_and_search() -> None:
        (alone,) = new_team(1)
        take_snapshot(swarm, search, alone)
        sweep(swarm, search, found, Moment(0, 0, 0, 0), alone)

    sort_and_search()
    benchmark(sort_and_search)
    assert found[0] > N


@pytest.mark.benchmark(group="pair sums")
@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_all_pairs(benchmark: Any, backend: str, dtype: str) -> None:
    run = Simulation("topaz", n=1024, backend=backend, dtype=dtype, threads=1)
    run.step()
    benchmark(run.step)
    assert run.current_step > 1


@pytest.mark.benchmark(group="random numbers")
def test_draws_numpy(benchmark: Any, dtype: str) -> None:
    assert benchmark(Draws(1, np.arange(1), N).uniform, Stream.MOTION, dtype).shape == (4, 1, N)


@numba.njit  # type: ignore[untyped-decorator]
def _draw(table: Array) -> None:
    for first in range(0, N, LANES):
        for row, word in enumerate(words(lane_numbers() + first, Moment(1, 0, 0, 0), MOTION)):
            store(table, row, first, uniform(word, table), LANES)


@pytest.mark.benchmark(group="random numbers")
def test_draws_numba(benchmark: Any, dtype: str) -> None:
    table = np.zeros((4, N), dtype)
    _draw(table)
    benchmark(_draw, table)
    assert np.array_equal(table, Draws(1, np.arange(1), N).uniform(Stream.MOTION, dtype)[:, 0])
