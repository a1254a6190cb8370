"""The most that one core can do, and how much of it the hot loops of each kernel use."""

import time
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from locust_bench import Simulation
from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.kernel import new_table
from locust_bench.impls.numba_cpu.search.grid import Grid
from locust_bench.impls.numba_cpu.search.neighbours import (
    Block,
    columns_of_run,
    find_runs,
    open_windows,
)
from locust_bench.impls.numba_cpu.vectors.lanes import LANES
from locust_bench.impls.numba_cpu.vectors.memory import load, store
from locust_bench.impls.numba_cpu.vectors.permuting import halves, joined
from locust_bench.impls.packing import table_heights

_TURNS, _CHAINS = 200_000, 12


@dataclass(frozen=True)
class HotLoop:
    model: str
    n: int
    instructions: int
    """Vector arithmetic for each vector of pairs, counted in the source."""
    bound: str


HOT_LOOPS = [
    HotLoop("topaz", 4096, 48, "Arithmetic: two exponentials and a reciprocal root for each pair"),
    HotLoop("couzin", 4096, 23, "Arithmetic, on a sphere of thousands of candidates"),
    HotLoop("hopper", 131_072, 9, "Arithmetic on candidates, most of which are out of range"),
    HotLoop("vicsek", 131_072, 7, "It has few neighbours, so the sort and the draws weigh heavily"),
    HotLoop("strombom", 50, 14, "Latency: each turn waits about 100 cycles for the last"),
    HotLoop(
        "vision",
        120,
        11,
        "Latency in the arctangents of the 3% of candidates that are neighbours, which are not "
        "counted here",
    ),
]


@numba.njit  # type: ignore[untyped-decorator]
def _multiply_and_add(table: Array) -> None:
    """Enough independent chains to keep every arithmetic unit busy."""
    a, b, c = load(table, 0, 0), load(table, 0, 1), load(table, 0, 2)
    first = joined(joined(a, b), joined(c, load(table, 0, 3)))
    second = joined(
        joined(load(table, 0, 4), load(table, 0, 5)), joined(load(table, 0, 6), load(table, 0, 7))
    )
    third = joined(
        joined(load(table, 0, 8), load(table, 0, 9)), joined(load(table, 0, 10), load(table, 0, 11))
    )
    for _ in range(_TURNS):
        first, second, third = first * 0.999 + 1, second * 0.999 + 1, third * 0.999 + 1
    low, high = halves(first + second + third)
    store(table, 0, 0, halves(low + high)[0] + halves(low + high)[1], LANES)


def seconds_an_instruction() -> float:
    table, began = new_table(1, LANES, dtype=np.float32), time.perf_counter()
    _multiply_and_add(table)
    return (time.perf_counter() - began) / (_TURNS * _CHAINS)


def seconds_a_byte(source: Array, target: Array) -> float:
    """Read or written, in a copy."""
    began = time.perf_counter()
    np.copyto(target, source)
    return (time.perf_counter() - began) / (2 * source.nbytes)


@numba.njit(_nrt=False)  # type: ignore[untyped-decorator]
def _count_candidates(grid: Grid) -> int:
    count = 0
    for row in range(len(grid.starts) - 1):
        open_windows(grid, grid.stencil, row, 0)
        for first in range(grid.starts[row], grid.starts[row + 1], LANES):
            block = Block(row, first, min(LANES, grid.starts[row + 1] - first), 0)
            for run in range(find_runs(grid, grid.stencil, block)):
                count += len(columns_of_run(grid, block, run))
    return count


def work_of_a_step(loop: HotLoop, run: Simulation) -> tuple[int, int]:
    """Vector instructions of pair arithmetic, and bytes if the state is read and written twice."""
    engine: Any = run._engine
    if run.setup.model.all_pairs:
        vectors = loop.n**2 // (2 * LANES)
    else:
        vectors = _count_candidates(engine._workspaces[0].grid)
    return loop.instructions * vectors, 4 * 4 * sum(table_heights(run.setup.model)) * loop.n
