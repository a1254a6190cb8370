"""The kernels of a model whose agents all update together from their neighbours."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import cuda

from locust_bench.arrays import Array
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK

from . import real
from .common import (
    ZERO,
    Agent,
    Struct,
    agent_of_team,
    helper,
    note_blow_up,
    step_of,
    steps_of,
    this_agent,
)
from .neighbours import Snapshot


class OneCell(NamedTuple):
    count_x: int = 1
    count_y: int = 1
    count_z: int = 1
    per_length_x: float = ZERO
    per_length_y: float = ZERO
    per_length_z: float = ZERO


_ONE_CELL = OneCell()


@helper
def _stay(state: Array, whole: Array, p: Struct, run: Struct, agent: Agent, step: int) -> None:
    """Most models do nothing before they look at their neighbours."""


def kernels_for(
    update: Callable[..., None],
    fields: int,
    move_first: Callable[..., None] = _stay,
    in_teams: bool = False,
) -> tuple[Any, Any]:
    """In teams, every lane calls `update`, and the first stores the result."""

    @cuda.jit
    def update_everyone(
        run: Struct,
        schedule: Array,
        blown: Array,
        p: Struct,
        reals: Array,
        integers: Array,
        sorted_reals: Array,
        sorted_integers: Array,
        cells: Struct,
        starts: Array,
    ) -> None:
        agent = agent_of_team(run, schedule, blown, run.lanes if in_teams else 1)
        (row, column, active, team), step = agent, step_of(run, schedule)
        if not active:
            return
        old = Snapshot(sorted_reals[row], sorted_integers[row], cells, starts[row])
        state = reals[row]
        whole = integers[row]
        for field in range(len(whole) if team.lane == 0 else 0):
            whole[field, column] = old.integers[field, column]
        update(state, whole, old, p, run, agent, step)
        if team.lane == 0:
            note_blow_up(state, row, column, step, blown)

    @cuda.jit
    def run_small(
        run: Struct, schedule: Array, blown: Array, p: Struct, reals: Array, integers: Array
    ) -> None:
        """A small swarm is one block, which takes many steps with its snapshot in shared memory."""
        snapshot = cuda.shared.array((fields, LARGEST_BLOCK), real)
        one_cell = cuda.shared.array(2, np.int32)
        agent = row, column, active, _ = this_agent(run, schedule, blown)
        state, whole = reals[row], integers[row]
        old = Snapshot(snapshot, whole, _ONE_CELL, one_cell)
        if column == 0:
            one_cell[0], one_cell[1] = 0, run.n
        for step in steps_of(run, schedule):
            if active:
                move_first(state, whole, p, run, agent, step)
                for field in range(fields):
                    snapshot[field, column] = state[field, column]
            cuda.syncthreads()
            if active:
                update(state, whole, old, p, run, agent, step)
                note_blow_up(state, row, column, step, blown)
            cuda.syncthreads()

    return update_everyone, run_small
