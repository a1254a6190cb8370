"""Bach (2018): everyone marches, and then everyone steers from the new positions."""

from numba import cuda

from locust_bench.arrays import Array
from locust_bench.impls.packing import ID

from .common import (
    ONE,
    TWO,
    ZERO,
    Agent,
    Struct,
    helper,
    step_of,
    this_agent,
    tickets_of,
    uniform,
)
from .geometry import (
    NOTHING,
    Vec2,
    add,
    cancels,
    direction,
    dot,
    minus,
    store,
    times,
    unit,
    unit_or,
    vec2,
)
from .neighbours import Snapshot, columns_in, runs_in, window_of
from .stepping import kernels_for

POSITION, HEADING, FIELDS = 0, 2, 4
TIMER, CROWDED = ID + 1, ID + 2


@helper
def _mirrored(x: float, heading: float, box: float) -> Vec2:
    if x < ZERO or x > box:
        return (ZERO if x < ZERO else TWO * box) - x, -heading
    return x, heading


@helper
def _march(state: Array, whole: Array, p: Struct, run: Struct, agent: Agent, step: int) -> None:
    column = agent.column
    angle, resume_toss, hop_toss, _ = tickets_of(run, agent.row, step, whole[ID, column])
    heading, timer = vec2(state, HEADING, column), whole[TIMER, column]
    heading = unit_or(
        add(times(ONE - p.noise, heading), times(p.noise, direction(uniform(angle)))), heading
    )
    if timer <= -p.pause_time and uniform(resume_toss) < p.resume_chance:
        timer = p.march_time
    hops = uniform(hop_toss) < (p.crowded_hop_chance if whole[CROWDED, column] else p.hop_chance)
    speed = ZERO if timer <= 0 else p.speed_in_a_hop if hops else p.speed
    position = add(vec2(state, POSITION, column), times(speed, heading))
    for axis in range(2):
        state[POSITION + axis, column], state[HEADING + axis, column] = _mirrored(
            position[axis], heading[axis], p.box
        )
    whole[TIMER, column] = timer - 1


@cuda.jit
def move_everyone(
    run: Struct, schedule: Array, blown: Array, p: Struct, reals: Array, integers: Array
) -> None:
    agent = this_agent(run, schedule, blown)
    if agent.active:
        _march(reals[agent.row], integers[agent.row], p, run, agent, step_of(run, schedule))


@helper
def _weighted(total: Vec2, terms: int, weight: float, p: Struct) -> Vec2:
    if cancels(dot(total, total), terms):
        return NOTHING
    return times(weight, unit(total) if p.unit_sums else total)


@helper
def _attraction(old: Snapshot, p: Struct, column: int) -> Vec2:
    position, total, terms = vec2(old.reals, POSITION, column), NOTHING, 0
    window = window_of(old, column, p.attraction_reach)
    for each in runs_in(window):
        for other in columns_in(old, window, each):
            apart = minus(vec2(old.reals, POSITION, other), position)
            if p.alignment_squared < dot(apart, apart) <= p.attraction_squared:
                total, terms = add(total, unit(apart)), terms + 1
    return _weighted(total, terms, p.attraction, p)


@helper
def _steer(
    state: Array, whole: Array, old: Snapshot, p: Struct, run: Struct, agent: Agent, step: int
) -> None:
    column = agent.column
    position, heading = vec2(old.reals, POSITION, column), vec2(old.reals, HEADING, column)
    away, along, window = NOTHING, NOTHING, window_of(old, column, 1)
    close = near = -1  # each agent will count itself
    for each in runs_in(window):
        for other in columns_in(old, window, each):
            apart = minus(vec2(old.reals, POSITION, other), position)
            squared = dot(apart, apart)
            if squared <= p.repulsion_squared:
                away, close, near = minus(away, unit(apart)), close + 1, near + 1
            elif squared <= p.alignment_squared:
                along, near = add(along, vec2(old.reals, HEADING, other)), near + 1
    pull = add(_weighted(away, close, p.repulsion, p), _weighted(along, 2, p.alignment, p))
    # Inside a band everyone is occluded, so most warps skip the widest search.
    if p.attraction != ZERO and near <= p.occlusion:
        pull = add(pull, _attraction(old, p, column))
    store(state, POSITION, column, position)
    store(
        state,
        HEADING,
        column,
        unit_or(add(times(p.inertia, heading), times(ONE - p.inertia, unit(pull))), heading),
    )
    whole[CROWDED, column] = close > 0


update_everyone, run_small = kernels_for(_steer, FIELDS, _march)
