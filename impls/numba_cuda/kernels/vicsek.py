"""Vicsek et al. (1995)."""

from locust_bench.arrays import Array
from locust_bench.impls.packing import ID

from .common import HALF, Agent, Struct, helper, tickets_of, uniform
from .geometry import (
    NOTHING,
    add,
    direction,
    displacement,
    dot,
    rotated,
    store,
    times,
    unit_or,
    vec2,
    wrapped,
)
from .neighbours import Snapshot, columns_in, runs_in, window_of
from .stepping import kernels_for

POSITION, HEADING, FIELDS = 0, 2, 4


@helper
def _update(
    state: Array, whole: Array, old: Snapshot, p: Struct, run: Struct, agent: Agent, step: int
) -> None:
    position = vec2(old.reals, POSITION, agent.column)
    heading = vec2(old.reals, HEADING, agent.column)
    box, total, window = (p.box, p.box), NOTHING, window_of(old, agent.column, 1)
    for each in runs_in(window):
        for other in columns_in(old, window, each):
            apart = displacement(position, vec2(old.reals, POSITION, other), box)
            if dot(apart, apart) <= p.radius_squared:
                total = add(total, vec2(old.reals, HEADING, other))
    draw = uniform(tickets_of(run, agent.row, step, old.integers[ID, agent.column])[0])
    turn = direction(p.noise_turns * (draw - HALF))
    store(state, POSITION, agent.column, wrapped(add(position, times(p.speed, heading)), box))
    store(state, HEADING, agent.column, rotated(unit_or(total, heading), turn))


update_everyone, run_small = kernels_for(_update, FIELDS)
