"""The loops around a user's rules: sum over the others that each agent sees, and then update.

The sums have a vector for each row of the totals.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from locust_bench.arrays import Array
from locust_bench.engine import Setup
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.draws import Moment
from locust_bench.impls.numba_cpu.kernel import Params, Swarm, new_table
from locust_bench.impls.numba_cpu.search.grid import Grid, Sorter, new_search
from locust_bench.impls.numba_cpu.search.neighbours import (
    Block,
    columns_of_run,
    find_runs,
    for_each_block,
    near_periodic_edge,
    take_snapshot,
)
from locust_bench.impls.numba_cpu.team import Team, barrier, share
from locust_bench.impls.numba_cpu.vectors.doubled import folded, twice, two
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.memory import broadcast, load, store
from locust_bench.impls.numba_cpu.vectors.permuting import joined
from locust_bench.impls.numba_cpu.vectors.simd import cast, lane_numbers
from locust_bench.impls.packing import ID

Piece: TypeAlias = Callable[..., Any]
_TILE = 256
"""Others whose terms are summed apart, since one running sum would round too much."""


class Totals(NamedTuple):
    totals: Array


class SortedTotals(NamedTuple):
    totals: Array
    grid: Grid
    sorter: Sorter


class Nearby:
    own, fetch = load, broadcast

    @staticmethod
    def summing(own_fields: Piece, no_sums: Piece, add_pair: Piece, rows: int) -> Piece:
        @inlined
        def sum_block(_: Swarm, space: SortedTotals, p: Params, _now: Moment, block: Block) -> None:
            grid, old, first = space.grid, space.grid.real, block.first
            me, ids, sums = (
                own_fields(old, first),
                load(grid.whole, ID, first),
                no_sums(cast(0, old)),
            )
            wraps = near_periodic_edge(grid, block)
            for run in range(find_runs(grid, grid.stencil, block)):
                for other in columns_of_run(grid, block, run):
                    is_other = broadcast(grid.whole, ID, other) != ids
                    sums = add_pair(sums, me, old, other, is_other, wraps, p)
            for row in range(rows):
                store(space.totals, row, first, sums[row], block.size)

        sweep = for_each_block(sum_block)

        @inlined
        def sum_all(swarm: Swarm, space: Any, p: Params, moment: Moment, team: Team) -> None:
            take_snapshot(swarm, space, team)
            sweep(swarm, space, p, moment, team)

        return sum_all


@inlined
def _own_twice(table: Array, row: int, first: int) -> Lanes:
    return twice(load(table, row, first))


@inlined
def _two_from(table: Array, row: int, column: int) -> Lanes:
    return two(table, row, column, column + 1)


class Everyone:
    """Two others at a time. Agents are never sorted, so a column is an id."""

    own, fetch = _own_twice, _two_from

    @staticmethod
    def summing(own_fields: Piece, no_sums: Piece, add_pair: Piece, rows: int) -> Piece:
        @inlined
        def sum_all(swarm: Swarm, space: Totals, p: Params, _now: Moment, team: Team) -> None:
            old, totals, n = swarm.real, space.totals, swarm.n
            start, end = share(team, n)
            for first in range(start, end, LANES):
                me, ids = own_fields(old, first), lane_numbers() + first
                for row in range(len(totals)):
                    store(totals, row, first, cast(0, old), LANES)
                for tile in range(0, n, _TILE):
                    sums = no_sums(cast(0, me[0]))
                    for other in range(tile, min(tile + _TILE, n), 2):
                        if first <= other < first + LANES or other + 1 == n:
                            is_other = joined(ids != other, (ids != other + 1) & (other + 1 < n))
                            sums = add_pair(sums, me, old, other, is_other, True, p)
                        else:  # compiled apart, with no mask
                            sums = add_pair(sums, me, old, other, twice(ids == ids), True, p)
                    for row in range(rows):
                        so_far = load(totals, row, first) + folded(sums[row])
                        store(totals, row, first, so_far, LANES)

        return sum_all


class Nobody:
    own, fetch = load, broadcast

    @staticmethod
    def summing(*_: Any) -> Piece:
        @inlined
        def sum_none(swarm: Swarm, space: Totals, p: Params, moment: Moment, team: Team) -> None:
            pass

        return sum_none


def stepping(sum_all: Piece, update: Piece) -> Piece:
    @inlined
    def step(swarm: Swarm, space: Any, p: Params, moment: Moment, team: Team) -> None:
        sum_all(swarm, space, p, moment, team)
        barrier(team)
        start, end = share(team, swarm.n)
        for first in range(start, end, LANES):
            ids = load(swarm.whole, ID, first)
            update(swarm.real, space.totals, first, end - first, ids, moment, p)

    return step


def kernel_members(loop: type, rows_of_totals: int) -> dict[str, Any]:
    """What a `Kernel` has besides its step."""

    def workspace(setup: Setup, team_size: int) -> Any:
        totals = new_table(rows_of_totals, setup.n, dtype=setup.dtype)
        if loop is Nearby:
            return SortedTotals(totals, *new_search(setup, team_size, setup.params.reach))
        return Totals(totals)

    return {
        "workspace": workspace,
        "nanoseconds": lambda n: 20 + n if loop is Everyone else 70,
        "AGENTS_PER_THREAD": 256 if loop is Everyone else 2048,
    }
