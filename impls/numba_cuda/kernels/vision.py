"""Krongauz et al. (2024)."""

import math

from numba import cuda

from locust_bench.arrays import Array
from locust_bench.impls.packing import choice
from locust_bench.models.vision import Vision

from . import real, sight
from .common import HALF, ONE, TWO, ZERO, Agent, Struct, helper
from .geometry import (
    NOTHING,
    Vec2,
    add,
    cross,
    direction,
    dot,
    rotated,
    shortest,
    store,
    times,
    unit,
    vec2,
    wrapped,
)
from .neighbours import Snapshot, columns_in, runs_in, window_of
from .sight import (
    BEFORE,
    FIELDS,
    NOW,
    OMID,
    POSITION,
    PREVIOUS,
    REMEMBERED,
    TAU,
    VELOCITY,
    Eye,
    angle_of,
)
from .stepping import kernels_for

PRINCIPAL, PARTID = choice(Vision, "strategy", "principal"), choice(Vision, "strategy", "partid")
CORRIDOR, RING = choice(Vision, "arena", "corridor"), choice(Vision, "arena", "ring")


@helper
def _estimate(eye: Eye, body: int, number: int, own_turn: Vec2) -> tuple[Vec2, bool]:
    """Table 1, then eq. 4, 6 and 9. Also says whether the body is heeded."""
    p, now, before, partly = eye.p, NOTHING, NOTHING, False
    for frame in range(2):
        if p.strategy == PRINCIPAL:  # so where an arc starts is never worked out
            seen = ZERO, sight.look(eye, frame, body)[1]
        else:
            seen = sight.arc_of(eye, frame, body, number)
            piece, covered = sight.widest_piece(eye, frame, body, seen)
            if covered and (p.strategy == OMID or piece[1] < p.narrowest_piece):
                return NOTHING, False
            if covered and p.strategy == PARTID:
                seen, partly = piece, True
        if seen[1] == ZERO:
            return NOTHING, False
        now, before = (seen, before) if frame == NOW else (now, seen)

    line, alpha = sight.apart(eye, NOW, NOW, body), now[1]
    was = rotated(sight.apart(eye, BEFORE, BEFORE, body), own_turn)
    bearing_change = angle_of((dot(was, line), cross(was, line)))
    if partly:
        middle = now[0] + HALF * alpha
        line = direction(middle / TAU)
        bearing_change = shortest(middle - (before[0] + HALF * before[1]) - angle_of(own_turn), TAU)
    cos, sin = direction(HALF * alpha / TAU)
    reach = p.half_diagonal / sin
    return rotated(
        ((before[1] - alpha) * reach / (TWO * sin), bearing_change * reach * cos), unit(line)
    ), True


@helper
def _sum_of_estimates(eye: Eye) -> tuple[Vec2, int]:
    was_facing, facing = sight.facing(eye, BEFORE, eye.own), sight.facing(eye, NOW, eye.own)
    own_turn = (dot(was_facing, facing), cross(was_facing, facing))
    total = NOTHING
    count = 0
    number = 0
    if eye.p.strategy != PRINCIPAL:
        sight.remember_arcs(eye)
    for each in runs_in(eye.window):
        for body in columns_in(eye.old, eye.window, each):
            if sight.is_neighbour(eye, body):
                estimate, heeded = _estimate(eye, body, number, own_turn)
                total, count, number = add(total, estimate), count + heeded, number + 1
    return total, count


@helper
def _clipped(a: Vec2, speed: float) -> Vec2:
    return times(speed, unit(a)) if dot(a, a) > speed * speed else a


@helper
def _off_the_walls(position: Vec2, v: Vec2, p: Struct) -> Vec2:
    if p.arena == CORRIDOR:
        if (position[0] < p.low_wall and v[0] < ZERO) or (
            position[0] > p.high_wall and v[0] > ZERO
        ):
            return v[0] * (math.tanh(abs(v[0]) / (TWO * p.speed)) - ONE), v[1]
    elif p.arena == RING:
        outward = unit(position)
        distance = dot(position, outward)
        push = p.inner_push if distance < p.low_wall else ZERO
        if distance > p.high_wall and dot(v, outward) > ZERO:
            push -= p.outer_push
        return add(v, times(push, outward))
    return v


@cuda.jit(device=True)
def _update(
    state: Array, whole: Array, old: Snapshot, p: Struct, run: Struct, agent: Agent, step: int
) -> None:
    own, has_earlier_frame = agent.column, step > 0
    for field in range(PREVIOUS):
        has_earlier_frame |= old.reals[field, own] != old.reals[PREVIOUS + field, own]
        state[PREVIOUS + field, own] = old.reals[field, own]
    arcs = cuda.local.array((REMEMBERED, 2, 2), real)
    total, count = _sum_of_estimates(Eye(old, p, own, window_of(old, own, 1), arcs))

    position, old_velocity = vec2(old.reals, POSITION, own), vec2(old.reals, VELOCITY, own)
    v = old_velocity
    if count > 0 and has_earlier_frame:
        desired = times(ONE / real(count), total)
        if p.printed:
            v = add(times(ONE - p.steering, v), times(p.steering, desired))
        else:
            v = add(v, times(p.steering, _clipped(desired, p.speed)))
    v = _off_the_walls(position, _clipped(v, p.speed), p)
    store(
        state,
        POSITION,
        own,
        wrapped(add(position, old_velocity if p.printed else v), (p.period_x, p.period_y)),
    )
    store(state, VELOCITY, own, v if p.printed or p.arena == RING else times(p.speed, unit(v)))


update_everyone, run_small = kernels_for(_update, FIELDS)
