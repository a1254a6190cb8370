"""Topaz et al. (2008): all pairs, a tile of agents at a time through shared memory."""

import math

from numba import cuda

from locust_bench.arrays import Array
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK

from . import real
from .common import (
    ZERO,
    Agent,
    Struct,
    Team,
    agent_of_team,
    helper,
    note_blow_up,
    step_of,
    steps_of,
    this_agent,
    tickets_of,
    uniform,
)
from .geometry import (
    NOTHING,
    Vec2,
    add,
    direction,
    dot,
    inverse_length,
    minus,
    store,
    sum_over,
    times,
    vec2,
)

POSITION = 0


@cuda.jit(device=True)
def _social_velocity(state: Array, p: Struct, n: int, column: int, team: Team) -> Vec2:
    """Every thread of the block must call this: those without an agent still load their share."""
    tile = cuda.shared.array((2, LARGEST_BLOCK), real)
    position, total, thread = vec2(state, POSITION, min(column, n - 1)), NOTHING, cuda.threadIdx.x
    for first in range(0, n, cuda.blockDim.x):
        size = min(cuda.blockDim.x, n - first)
        if thread < size:
            store(tile, POSITION, thread, vec2(state, POSITION, first + thread))
        cuda.syncthreads()
        from_tile, other = NOTHING, team.lane  # short sums round less
        while other < size:
            apart = minus(vec2(tile, POSITION, other), position)
            scale = inverse_length(dot(apart, apart))
            distance = dot(apart, apart) * scale
            speed = p.attraction * math.exp(-distance * p.per_length) - math.exp(-distance)
            from_tile, other = add(from_tile, times(speed * scale, apart)), other + team.lanes
        total = add(total, from_tile)
        cuda.syncthreads()
    return sum_over(team, total)


@helper
def _fly(
    state: Array, social: Vec2, p: Struct, run: Struct, agent: Agent, step: int, blown: Array
) -> None:
    """Agents never change columns here, so a column is an id."""
    position, velocity = vec2(state, POSITION, agent.column), add(social, (p.wind, -p.gravity))
    if p.noise != ZERO:
        angle, strength, _, _ = tickets_of(run, agent.row, step, agent.column)
        gust = p.noise * uniform(strength) * math.sqrt(dot(velocity, velocity))
        velocity = add(velocity, times(gust, direction(uniform(angle))))
    if p.ground and position[1] == ZERO and velocity[1] <= ZERO:
        return
    x, z = add(position, times(p.dt, velocity))
    store(state, POSITION, agent.column, (x, ZERO if p.ground and z < ZERO else z))
    note_blow_up(state, agent.row, agent.column, step, blown)


@cuda.jit
def sum_forces(
    run: Struct, schedule: Array, blown: Array, p: Struct, reals: Array, social: Array
) -> None:
    row, column, active, team = agent_of_team(run, schedule, blown, run.lanes)
    total = _social_velocity(reals[row], p, run.n, column, team)
    if active and team.lane == 0:
        store(social[row], POSITION, column, total)


@cuda.jit
def move_everyone(
    run: Struct, schedule: Array, blown: Array, p: Struct, reals: Array, social: Array
) -> None:
    agent = row, column, active, _ = this_agent(run, schedule, blown)
    if active:
        _fly(
            reals[row],
            vec2(social[row], POSITION, column),
            p,
            run,
            agent,
            step_of(run, schedule),
            blown,
        )


@cuda.jit
def run_small(run: Struct, schedule: Array, blown: Array, p: Struct, reals: Array) -> None:
    agent = row, column, active, _ = this_agent(run, schedule, blown)
    for step in steps_of(run, schedule):
        total = _social_velocity(reals[row], p, run.n, column, agent.team)
        if active:
            _fly(reals[row], total, p, run, agent, step, blown)
        cuda.syncthreads()
