"""Three models as a practised user of Numba would write them in an afternoon.

They are in float32 with `fastmath`, keep agents in cell order, and have no branch in a loop over
candidates. They use Numba's own random numbers, and leave out what the default preset does not use.
"""

import math
from typing import Any

import numba
import numpy as np

from locust_bench.arrays import Array

f4, u4 = np.float32, np.uint32
ZERO, ONE, TINY, TURN = f4(0), f4(1), f4(1e-30), f4(2 * math.pi)
jit: Any = numba.njit(fastmath=True, error_model="numpy")


@jit
def _sort(
    real: Array, whole: Array, old: Array, old_whole: Array, cell: Array, cells: int
) -> Array:
    """Fills the old tables in cell order, and returns where each cell starts."""
    starts = np.zeros(cells + 2, u4)
    for i in range(len(cell)):
        starts[cell[i] + 2] += 1
    for c in range(2, len(starts)):
        starts[c] += starts[c - 1]
    for i in range(len(cell)):
        place = starts[cell[i] + 1]
        starts[cell[i] + 1] = place + 1
        for row in range(4):
            old[row, place] = real[row, i]
        for row in range(len(whole)):
            old_whole[row, place] = whole[row, i]
    return starts


@jit
def _unit(x: Any, y: Any) -> tuple[Any, Any]:
    scale = ONE / np.sqrt(max(x * x + y * y, TINY))
    return x * scale, y * scale


@jit
def vicsek(real: Array, whole: Array, old: Array, old_whole: Array, p: Any) -> None:
    side = int(p.box / p.radius)
    per_length, box, reach = f4(side / p.box), f4(p.box), f4(p.radius**2)
    cell = np.empty(real.shape[1], u4)
    for i in range(len(cell)):
        column, row = int(real[0, i] * per_length), int(real[1, i] * per_length)
        cell[i] = min(row, side - 1) * side + min(column, side - 1)
    starts = _sort(real, whole, old, old_whole, cell, side * side)
    x, y, hx, hy = old[0], old[1], old[2], old[3]
    whole[:] = old_whole
    for row in range(side):
        rows = ((row - 1) % side * side, row * side, (row + 1) % side * side)
        for column in range(side):
            inside = 0 < row < side - 1 and 0 < column < side - 1
            for i in range(starts[row * side + column], starts[row * side + column + 1]):
                sum_x = sum_y = ZERO
                for first in rows:
                    if inside:
                        for j in range(starts[first + column - 1], starts[first + column + 2]):
                            dx, dy = x[j] - x[i], y[j] - y[i]
                            seen = f4(dx * dx + dy * dy <= reach)
                            sum_x, sum_y = sum_x + seen * hx[j], sum_y + seen * hy[j]
                        continue
                    for beside in range(column - 1, column + 2):
                        for j in range(
                            starts[first + beside % side], starts[first + beside % side + 1]
                        ):
                            dx, dy = abs(x[j] - x[i]), abs(y[j] - y[i])
                            dx, dy = min(dx, box - dx), min(dy, box - dy)
                            seen = f4(dx * dx + dy * dy <= reach)
                            sum_x, sum_y = sum_x + seen * hx[j], sum_y + seen * hy[j]
                real[2, i], real[3, i] = sum_x, sum_y
    for i in range(len(cell)):
        mean_x, mean_y = _unit(real[2, i], real[3, i])
        turn = f4(p.noise * (np.random.random() - 0.5))
        cos, sin = np.cos(turn), np.sin(turn)
        real[2, i], real[3, i] = cos * mean_x - sin * mean_y, sin * mean_x + cos * mean_y
    for i in range(len(cell)):
        new_x, new_y = x[i] + f4(p.speed) * hx[i], y[i] + f4(p.speed) * hy[i]
        real[0, i] = new_x - box * np.floor(new_x / box)
        real[1, i] = new_y - box * np.floor(new_y / box)


@jit
def _march(real: Array, whole: Array, p: Any) -> None:
    box, noise = f4(p.box), f4(p.noise)
    for i in range(real.shape[1]):
        angle = TURN * f4(np.random.random())
        heading = _unit(
            (ONE - noise) * real[2, i] + noise * np.cos(angle),
            (ONE - noise) * real[3, i] + noise * np.sin(angle),
        )
        if whole[1, i] <= -p.pause_time and np.random.random() < p.resume_probability:
            whole[1, i] = p.march_time
        chance = max(p.hop_probability, p.crowded_hop_probability * whole[2, i])
        speed = f4((p.speed + p.hop_speed * (np.random.random() < chance)) * (whole[1, i] > 0))
        whole[1, i] -= 1
        for axis in range(2):
            place, along = real[axis, i] + speed * heading[axis], heading[axis]
            if not ZERO <= place <= box:
                place, along = -place if place < 0 else box + box - place, -along
            real[axis, i], real[2 + axis, i] = place, along


@jit
def hopper(real: Array, whole: Array, old: Array, old_whole: Array, p: Any) -> None:
    _march(real, whole, p)
    per_length, cell = f4(0.9999 / p.alignment_radius), np.empty(real.shape[1], u4)
    left, bottom = real[0].min(), real[1].min()
    width = int((real[0].max() - left) * per_length) + 3
    height = int((real[1].max() - bottom) * per_length) + 3
    for i in range(len(cell)):
        column, row = int((real[0, i] - left) * per_length), int((real[1, i] - bottom) * per_length)
        cell[i] = (row + 1) * width + column + 1
    starts = _sort(real, whole, old, old_whole, cell, width * height)
    real[:2], whole[:] = old[:2], old_whole
    inner, outer, inertia = f4(p.repulsion_radius**2), f4(p.alignment_radius**2), f4(p.inertia)
    for c in range(width, width * (height - 1)):
        for i in range(starts[c], starts[c + 1]):
            away_x = away_y = along_x = along_y = close = ZERO
            own_x, own_y = old[0, i], old[1, i]
            for middle in (c - width, c, c + width):
                a, b = starts[middle - 1], starts[middle + 2]
                x, y, hx, hy = old[0, a:b], old[1, a:b], old[2, a:b], old[3, a:b]
                for j in range(len(x)):
                    dx, dy = own_x - x[j], own_y - y[j]
                    squared = dx * dx + dy * dy
                    repels, aligns = (
                        f4(squared <= inner),
                        f4((squared > inner) & (squared <= outer)),
                    )
                    push = repels / np.sqrt(squared + TINY)
                    away_x, away_y, close = away_x + push * dx, away_y + push * dy, close + repels
                    along_x, along_y = along_x + aligns * hx[j], along_y + aligns * hy[j]
            (away_x, away_y), (along_x, along_y) = _unit(away_x, away_y), _unit(along_x, along_y)
            pull_x, pull_y = _unit(
                f4(p.repulsion) * away_x + f4(p.alignment) * along_x,
                f4(p.repulsion) * away_y + f4(p.alignment) * along_y,
            )
            real[2, i], real[3, i] = _unit(
                inertia * old[2, i] + (ONE - inertia) * pull_x,
                inertia * old[3, i] + (ONE - inertia) * pull_y,
            )
            whole[2, i] = close > 1


@jit
def _dot(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@jit
def _mix(k: Any, a: Any, m: Any, b: Any) -> tuple[Any, Any, Any]:
    return k * a[0] + m * b[0], k * a[1] + m * b[1], k * a[2] + m * b[2]


@jit
def _unit3(a: Any) -> tuple[Any, Any, Any]:
    return _mix(ONE / np.sqrt(max(_dot(a, a), TINY)), a, ZERO, a)


@jit
def _across(a: Any, axis: Any) -> tuple[Any, Any, Any]:
    return _unit3(_mix(ONE, a, -_dot(a, axis), axis))


@jit
def couzin(real: Array, whole: Array, old: Array, old_whole: Array, p: Any) -> None:
    old[:] = real
    x, y, z, hx, hy, hz = old[0], old[1], old[2], old[3], old[4], old[5]
    inner, middle = f4(p.repulsion_radius**2), f4((p.repulsion_radius + p.orientation_width) ** 2)
    outer = f4((p.repulsion_radius + p.orientation_width + p.attraction_width) ** 2)
    edge, limit = f4(math.cos(math.radians(p.field_of_view / 2))), math.radians(p.turn_rate * p.dt)
    cos_limit, sin_limit = f4(math.cos(limit)), f4(math.sin(limit))
    for i in range(len(x)):
        own, heading = (x[i], y[i], z[i]), (hx[i], hy[i], hz[i])
        away, along, closer, close = (
            (ZERO, ZERO, ZERO),
            (ZERO, ZERO, ZERO),
            (ZERO, ZERO, ZERO),
            ZERO,
        )
        for j in range(len(x)):
            apart = x[j] - own[0], y[j] - own[1], z[j] - own[2]
            squared = _dot(apart, apart)
            scale = ONE / np.sqrt(squared + TINY)
            visible = _dot(apart, heading) * scale >= edge
            repels, near = squared < inner, squared < middle
            away, close = _mix(ONE, away, -scale * f4(repels), apart), close + f4(repels)
            along = _mix(ONE, along, f4(visible & near & ~repels), (hx[j], hy[j], hz[j]))
            closer = _mix(ONE, closer, scale * f4(visible & ~near & (squared <= outer)), apart)
        wanted = away if close > 1 else _mix(ONE, _unit3(along), ONE, _unit3(closer))
        wanted = _unit3(wanted) if _dot(wanted, wanted) > 0 else heading
        side = f4(np.random.randn()), f4(np.random.randn()), f4(np.random.randn())
        error = f4(p.noise * np.random.randn())
        wanted = _mix(np.cos(error), wanted, np.sin(error), _across(side, wanted))
        if _dot(wanted, heading) < cos_limit:
            wanted = _mix(cos_limit, heading, sin_limit, _across(wanted, heading))
        for axis in range(3):
            real[axis, i] = own[axis] + f4(p.speed * p.dt) * wanted[axis]
            real[3 + axis, i] = wanted[axis]
