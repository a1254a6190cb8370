"""Watching a hopper band as Bach did: on a grid, every five minutes (section 2.4.1)."""

import numpy as np

from locust_bench.arrays import Array, State, one_row
from locust_bench.models.bands import cells_of, onto_the_band
from locust_bench.models.hopper import Hopper, Tag
from locust_bench.runs.time_series import Series
from locust_bench.sweeps.jobs import Results, Start

PAPER_N = 524_288
PAPER_SIZE = f"the paper's N = {PAPER_N:,}"
CELL = 0.6
"""Metres: the side of a cell, at the paper's attraction radius."""
FRAME, HOUR = 300, 3600
_MAP_HOURS = 4


def follow_band(start: Start, steps: int) -> Results:
    """Measures and counts in strips across the band at each frame, and maps every four hours."""
    run, series, strips, maps = start(), Series(), [], []
    p, rows = run.setup.params, range(len(run.setup.replicates))
    for step in range(0, steps + 1, FRAME):
        run.step(step - run.current_step)
        series.look(run)
        batch = run.state()
        strips.append([_strips(one_row(batch, row), p) for row in rows])
        if step and (step % (_MAP_HOURS * HOUR) == 0 or step == steps):
            maps.append([density_map(position, p) for position in batch["position"]])
    arrays: Results = series.arrays() | {"strips": np.array(strips), "maps": np.array(maps)}
    return {name: values.swapaxes(0, 1) for name, values in arrays.items()}


def final_band(start: Start, steps: int) -> Results:
    run = start()
    run.step(steps)
    maps = [density_map(position, run.setup.params) for position in run.state()["position"]]
    measures = {name: values[:, None] for name, values in run.measure().items()}
    return measures | {"map": np.array(maps)}


def density_map(position: Array, p: Hopper) -> Array:
    """Agents in each cell, indexed by x and then y."""
    edges = np.arange(round(p.box / p.cell_side) + 1) * p.cell_side
    return np.histogram2d(position[:, 0], position[:, 1], (edges, edges))[0].astype(np.int32)


def _strips(state: State, p: Hopper) -> Array:
    """For each strip a cell thick: the agents with each tag, and then the occupied cells.

    Strips lie across the mean heading. They turn about the middle of the left wall, where the band
    starts; about the arena's corner, a degree's turn would move them by metres.
    """
    count = round(p.box / p.cell_side)
    cells = cells_of(state["position"].astype(np.float64), p.cell_side)
    turn = onto_the_band(state["heading"])

    def in_strips(chosen: Array) -> Array:
        along = np.rint(((chosen - 0.5j * count) * turn).real).astype(int)
        return np.bincount(along.clip(0, count - 1), minlength=count)

    return np.array(
        [*(in_strips(cells[state["tag"] == tag]) for tag in Tag), in_strips(np.unique(cells))],
        np.int32,
    )
