"""The layout of the neighbour search: space cut into rows that run along x.

Agents are sorted by row, and by x within a row, so each nearby row offers its candidates as one
contiguous run. Nothing is stored per cell, and in open space row numbers wrap around, so memory
depends on N alone. Rows that share a number only cost time: distances decide who is a neighbour.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Array
from locust_bench.engine import Setup
from locust_bench.impls.numba_cpu.kernel import new_table
from locust_bench.impls.numba_cpu.vectors.lanes import LANES
from locust_bench.impls.packing import table_heights

ALL_PAIRS_UP_TO = 200
"""In a smaller swarm, sorting costs more than it saves."""
X, Y, Z = range(3)
"""Position comes first in every model's table of reals."""
_MARGIN = 1 + 1e-5


class Rows(NamedTuple):
    """How y and z are cut. Plane models have one row along z, and a line is one row in all."""

    along_y: int
    along_z: int
    per_length: float
    period_x: float
    period_y: float
    sorted: bool


class Stencil(NamedTuple):
    """The rows within some radius of any row, each once."""

    offsets: Array
    """(rows along y, rows along z), modulo the number of rows."""
    half_widths: Array
    """How far along x a neighbour in that row can be."""
    windows: Array
    """For each team member and each of those rows: its start and end, and the run last found."""


class Grid(NamedTuple):
    real: Array
    whole: Array
    """The swarm's tables in sorted order. Kernels read these and write the swarm's own."""
    starts: Array
    """Row r is the columns from starts[r] up to starts[r + 1]."""
    rows: Rows
    stencil: Stencil
    far_stencil: Stencil
    runs: Array
    """For each team member, the column ranges that `find_runs` found."""
    shortlist: Array
    """For each team member, a `shortlist` with room for every column."""


class Sorter(NamedTuple):
    """Scratch space of the sort."""

    agents: Array
    """Rows of integers with a column for each agent: see `sorting`."""
    x: Array
    """For each team member, a table with room for the longest row: see `bucket_sort`."""
    counts: Array
    """Rows of integers with a column for each row of space."""
    bins: Array
    """Like `x`, but of integers."""


class Search(NamedTuple):
    grid: Grid
    sorter: Sorter


def new_search(
    setup: Setup, team_size: int, radius: float, far_radius: float = 0, rows_per_radius: int = 1
) -> Search:
    """Rows sized for `radius`. A rarer search may use the same rows out to `far_radius`."""
    rows = _cut(setup, radius / rows_per_radius * _MARGIN)
    slack = 4 * float(np.finfo(setup.dtype).eps) * rows.period_x
    near, far = (_nearby_rows(rows, each, slack) for each in (radius, far_radius))
    most_rows = max(len(near[0]), len(far[0]))
    stencil, far_stencil = (
        Stencil(*each, np.zeros((team_size, most_rows + 2, 4), np.int64)) for each in (near, far)
    )
    (reals, integers), n, row_count = table_heights(setup.model), setup.n, math.prod(rows[:2])
    grid = Grid(
        real=new_table(reals, n, dtype=setup.dtype),
        whole=new_table(integers, n, dtype=np.int32),
        starts=np.append(np.zeros(row_count, np.int64), n),
        rows=rows,
        stencil=stencil,
        far_stencil=far_stencil,
        runs=new_table(team_size, 4 * most_rows, dtype=np.int64),
        shortlist=new_table(team_size, 2, n, dtype=np.int32),
    )
    sorter = Sorter(
        agents=new_table(3, n, dtype=np.int32),
        x=new_table(team_size, 2, n + 2 * LANES, dtype=setup.dtype),
        counts=new_table(3, row_count + 1, dtype=np.int32),
        bins=new_table(team_size, 5, n + 2 * LANES, dtype=np.int32),
    )
    return Search(grid, sorter)


def _cut(setup: Setup, least_height: float) -> Rows:
    period_x, *others = map(float, setup.model.period(setup.params))
    period_y, *period_z = others or [0.0]
    if setup.n <= ALL_PAIRS_UP_TO:
        return Rows(1, 1, 0.0, period_x, period_y, sorted=False)
    if not others:
        return Rows(1, 1, 0.0, period_x, 0.0, sorted=True)
    most = math.ceil(2 * setup.n ** (1 / 3) if period_z else 4 * math.sqrt(setup.n))
    if period_y:
        count = max(1, int(min(period_y / least_height, most)))
        return Rows(
            count, count if period_z else 1, count / period_y, period_x, period_y, sorted=True
        )
    return Rows(most, most if period_z else 1, 1 / least_height, period_x, 0.0, sorted=True)


def _nearby_rows(rows: Rows, radius: float, slack: float) -> tuple[Array, Array]:
    def gaps(count: int) -> list[float]:
        """The least distance to the row at each offset, going either way round."""
        between = (min(offset, count - offset) - 1 for offset in range(count))
        return [max(0, whole_rows) and whole_rows / rows.per_length for whole_rows in between]

    near_y, near_z = (
        [(offset, gap) for offset, gap in enumerate(gaps(count)) if gap <= radius]
        for count in (rows.along_y, rows.along_z)
    )
    offsets, half_widths = [], []
    for (dy, gap_y), (dz, gap_z) in itertools.product(near_y, near_z):
        if (gap := math.hypot(gap_y, gap_z)) <= radius:
            offsets.append((dy, dz))
            reach = radius * _MARGIN
            half_widths.append(math.sqrt(reach - gap) * math.sqrt(reach + gap) + slack)
    return np.array(offsets, np.int64), np.array(half_widths)
