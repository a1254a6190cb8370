"""The second half of a vision step: from the desired velocity, past the walls, to the move."""

import math

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.kernel import Params
from locust_bench.impls.numba_cpu.search.grid import Grid
from locust_bench.impls.numba_cpu.search.neighbours import Block
from locust_bench.impls.numba_cpu.vectors.lanes import Lanes
from locust_bench.impls.numba_cpu.vectors.maths import exp2, inverse_length, unit, wrapped
from locust_bench.impls.numba_cpu.vectors.memory import load, store
from locust_bench.impls.numba_cpu.vectors.simd import absolute, cast, where
from locust_bench.impls.packing import choice
from locust_bench.models.vision import CORRIDOR_MARGIN, INNER_PUSH, OUTER_PUSH, RING_MARGIN, Vision

POSITION, VELOCITY, OLD_POSITION, OLD_VELOCITY = range(0, 8, 2)
CORRIDOR, RING = choice(Vision, "arena", "corridor"), choice(Vision, "arena", "ring")
PRINTED = choice(Vision, "dynamics", "printed")


@inlined
def _clipped(x: Lanes, y: Lanes, speed: float) -> tuple[Lanes, Lanes]:
    squared = x * x + y * y
    scale = where(squared > speed * speed, speed * inverse_length(squared), 1)
    return x * scale, y * scale


@inlined
def _off_the_walls(x: Lanes, y: Lanes, vx: Lanes, vy: Lanes, p: Params) -> tuple[Lanes, Lanes]:
    if p.arena == CORRIDOR:
        leaving = (x < CORRIDOR_MARGIN) & (vx < 0) | (x > p.width - CORRIDOR_MARGIN) & (vx > 0)
        decay = exp2(absolute(vx) * (-1 / (math.log(2) * p.speed)))
        vx = where(leaving, vx * (-2 * decay / (1 + decay)), vx)  # tanh(|vx| / (2 speed)) - 1
    elif p.arena == RING:
        out_x, out_y = unit(x, y)
        distance = x * out_x + y * out_y
        leaving = (distance > p.outer_radius - RING_MARGIN) & (vx * out_x + vy * out_y > 0)
        too_far_in = distance < p.inner_radius + RING_MARGIN
        push = INNER_PUSH * cast(too_far_in, x) - OUTER_PUSH * cast(leaving, x)
        vx, vy = vx + p.speed * push * out_x, vy + p.speed * push * out_y
    return vx, vy


@inlined
def steer_and_move(
    new: Array,
    grid: Grid,
    p: Params,
    step: int,
    block: Block,
    desired: tuple[Lanes, Lanes],
    steers: Lanes,
) -> None:
    old, first = grid.real, block.first
    x, y = load(old, POSITION, first), load(old, POSITION + 1, first)
    old_vx, old_vy = load(old, VELOCITY, first), load(old, VELOCITY + 1, first)
    moved = x != x
    for row in range(OLD_POSITION):
        moved |= load(old, row, first) != load(old, OLD_POSITION + row, first)
        store(new, OLD_POSITION + row, first, load(old, row, first), block.size)
    if step == 0:  # there is no earlier frame, unless the start state supplies one
        steers &= moved

    printed = p.dynamics == PRINTED
    want_x, want_y = desired if printed else _clipped(desired[0], desired[1], p.speed)
    keep = 1 - p.steering if printed else 1.0
    vx, vy = keep * old_vx + p.steering * want_x, keep * old_vy + p.steering * want_y
    vx, vy = _clipped(where(steers, vx, old_vx), where(steers, vy, old_vy), p.speed)
    vx, vy = _off_the_walls(x, y, vx, vy, p)
    x, y = (x + old_vx, y + old_vy) if printed else (x + vx, y + vy)
    if not printed and p.arena != RING:
        vx, vy = unit(vx, vy)
        vx, vy = p.speed * vx, p.speed * vy

    rows = grid.rows
    store(new, POSITION, first, wrapped(x, rows.period_x) if rows.period_x else x, block.size)
    store(new, POSITION + 1, first, wrapped(y, rows.period_y) if rows.period_y else y, block.size)
    store(new, VELOCITY, first, vx, block.size)
    store(new, VELOCITY + 1, first, vy, block.size)
