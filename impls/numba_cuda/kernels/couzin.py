"""Couzin et al. (2002). Vectors are triples."""

import math
from typing import TypeAlias

from locust_bench.arrays import Array
from locust_bench.impls.packing import ID

from . import real
from .common import (
    ONE,
    TWO,
    ZERO,
    Agent,
    Struct,
    Team,
    divided,
    helper,
    index,
    team_sum,
    tickets_of,
    uniform,
)
from .geometry import cancels, direction, inverse_length
from .neighbours import Snapshot, share_of, window_of
from .stepping import kernels_for

Vec3: TypeAlias = tuple[float, float, float]

POSITION, HEADING, FIELDS = 0, 3, 6
NOTHING = (ZERO, ZERO, ZERO)
_LANES_A_LINE = 8  # there are 49 lines of cells, and most hold few agents


@helper
def _vec3(table: Array, row: int, column: int) -> Vec3:
    column = index(column)
    return table[row, column], table[row + 1, column], table[row + 2, column]


@helper
def _dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def _times(factor: float, a: Vec3) -> Vec3:
    return factor * a[0], factor * a[1], factor * a[2]


@helper
def _plus(a: Vec3, factor: float, b: Vec3) -> Vec3:
    """a + factor × b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@helper
def _unit(a: Vec3) -> Vec3:
    return _times(inverse_length(_dot(a, a)), a)


@helper
def _across(a: Vec3, axis: Vec3) -> Vec3:
    return _plus(a, -_dot(a, axis), axis)


@helper
def _sum_over(team: Team, a: Vec3) -> Vec3:
    return team_sum(team, a[0]), team_sum(team, a[1]), team_sum(team, a[2])


@helper
def _unless_cancelled(total: Vec3, terms: float) -> Vec3:
    return NOTHING if cancels(_dot(total, total), terms) else total


@helper
def _social_direction(old: Snapshot, p: Struct, column: int, team: Team) -> Vec3:
    position, heading = _vec3(old.reals, POSITION, column), _vec3(old.reals, HEADING, column)
    away = along = closer = NOTHING
    window, close, far = window_of(old, column, p.reach), ZERO, ZERO
    abreast = min(team.lanes, _LANES_A_LINE)
    (first_run, lane), groups = divided(team.lane, abreast), divided(team.lanes, abreast)[0]
    for each in range(first_run, window.runs, groups):
        # One running sum would grow to hundreds before it cancels, and round accordingly.
        closer_in_run = NOTHING
        other, end = share_of(old, window, each, lane)
        while other < end:
            apart = _plus(_vec3(old.reals, POSITION, other), -ONE, position)
            squared = _dot(apart, apart)
            if squared <= p.attraction_squared:
                scale = inverse_length(squared)
                if squared < p.repulsion_squared:
                    away, close = _plus(away, -scale, apart), close + ONE
                elif _dot(apart, heading) * scale < p.edge_of_view:
                    pass
                elif squared < p.orientation_squared:
                    along = _plus(along, ONE, _vec3(old.reals, HEADING, other))
                else:
                    closer_in_run, far = _plus(closer_in_run, scale, apart), far + ONE
            other += abreast
        closer = _plus(closer, ONE, closer_in_run)
    close = team_sum(team, close) - ONE  # each agent counts itself
    if close > ZERO:
        return _unless_cancelled(_sum_over(team, away), close)
    along = _sum_over(team, along)
    closer = _unless_cancelled(_sum_over(team, closer), team_sum(team, far))
    return _plus(_unit(along), ONE, _unit(closer)) if p.unit_sums else _plus(along, ONE, closer)


@helper
def _turned_towards(heading: Vec3, wanted: Vec3, any_side: Vec3, p: Struct) -> Vec3:
    chord = _plus(wanted, -ONE, heading)
    if _dot(chord, chord) <= p.limit_chord_squared:
        return _unit(wanted)
    side = _across(wanted, heading)
    side = _unit(_across(any_side if _dot(side, side) < p.astern_squared else side, heading))
    return _unit(_plus(_times(p.limit_cos, heading), p.limit_sin, side))


@helper
def _update(
    state: Array, whole: Array, old: Snapshot, p: Struct, run: Struct, agent: Agent, step: int
) -> None:
    column = agent.column
    heading, wanted = (
        _vec3(old.reals, HEADING, column),
        _social_direction(old, p, column, agent.team),
    )
    if agent.team.lane:
        return
    wanted = heading if _dot(wanted, wanted) == ZERO else _unit(wanted)

    latitude, longitude, size, phase = tickets_of(run, agent.row, step, old.integers[ID, column])
    down, (cos, sin) = uniform(latitude), direction(uniform(longitude))
    ring = TWO * real(math.sqrt(down * (ONE - down)))
    any_side = ring * cos, ring * sin, ONE - TWO * down
    normal = real(math.sqrt(-TWO * math.log(ONE - uniform(size)))) * direction(uniform(phase))[0]
    cos, sin = direction(p.noise_turns * normal)
    wanted = _plus(_times(cos, wanted), sin, _unit(_across(any_side, wanted)))

    heading = _turned_towards(heading, wanted, any_side, p)
    position = _plus(_vec3(old.reals, POSITION, column), p.stride, heading)
    for axis in range(3):
        state[POSITION + axis, column], state[HEADING + axis, column] = (
            position[axis],
            heading[axis],
        )


update_everyone, run_small = kernels_for(_update, FIELDS, in_teams=True)
