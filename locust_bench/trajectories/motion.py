"""What the agents' moves say of the rest of a file. Positions have shape (frames, n, axes)."""

import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np

from locust_bench.arrays import Array, Indices
from locust_bench.models.geometry import direction, dot, norm, unit

SAME_WAY = 0.95
FEWEST_MOVES = 8
"""With fewer, an unnamed column could agree with them by luck."""
SMOOTH = 0.5
"""Frames follow each other if agents move less than this share of the way between two agents."""
_ONWARD = 1.8
_CLEARLY_LONGER, _ALIKE, _NO_DRIFT = 1.5, 0.1, 1e-4
_FEWEST_LINKS = 6
"""Two agents that cross are nearer to each other's last place than to their own."""
_SURELY_SMOOTH, _CLEARLY_BETTER = 0.25, 0.3
_USUAL = ["replicate", "frame", "agent"]
_SAMPLED = {2: 200, 3: 40}
"""The entries along each axis that are looked at, by the number of axes."""


def roughness(position: Array, axis: int) -> float:
    """The usual distance from one entry to the next. It is short from frame to frame."""
    return float(np.median(norm(np.diff(position.astype(float), axis=axis))))


def is_smooth(position: Array) -> bool:
    return min(position.shape[:2]) > 1 and roughness(position, 0) < SMOOTH * roughness(position, 1)


def is_a_path(position: Array) -> bool:
    """Whether entries two apart are well further from each other than those that are adjacent."""
    return len(position) > 2 and roughness(position[::2], 0) > _ONWARD * roughness(position, 0)


def agreement(position: Array, heading: Array) -> float:
    """The usual cosine between a move and the heading before or after it. NaN if nothing moves."""
    moves = np.diff(position.astype(float), axis=0)
    if not (moving := moves.any(axis=-1)).any():
        return np.nan
    cosines = (dot(unit(moves), unit(each))[moving] for each in (heading[:-1], heading[1:]))
    return max(float(np.quantile(each, 0.3)) for each in cosines)  # some have wrapped round


def likeness(a: Array, b: Array) -> float:
    """The same between two headings. One that is zero has no say."""
    both = a.any(axis=-1) & b.any(axis=-1)
    return float(np.quantile(dot(unit(a), unit(b))[both], 0.3)) if both.any() else 0


def links(replicates: Array, frames: Indices, ids: Array) -> Indices:
    """For each row, the row of the same agent in the frame before, or -1 if there is none."""
    order = np.lexsort([frames, ids, replicates])
    same = (np.diff(ids[order]) == 0) & (np.diff(replicates[order]) == 0)
    follows = same & (np.diff(frames[order]) == 1)
    earlier = np.full(len(order), -1)
    earlier[order[1:][follows]] = order[:-1][follows]
    return earlier


def second_is_better(position: Array, first: Indices, second: Indices) -> bool | None:
    """Of two sets of `links`. None if they conflict, and neither makes clearly shorter moves."""
    rows, rows_of_second = np.flatnonzero(first >= 0), np.flatnonzero(second >= 0)
    conflicts = (second[rows] >= 0) & (second[rows] != first[rows]) | (second[first[rows]] == rows)
    fewer, more = sorted([len(rows), len(rows_of_second)])
    if not conflicts.any() or 2 * fewer < more:
        return len(rows_of_second) > len(rows)
    moves = []
    for own, other, at in ((first, second, rows), (second, first, rows_of_second)):
        unshared = at[(other[at] != own[at]) & (other[own[at]] != at)]
        if len(unshared) < _FEWEST_LINKS:
            return None
        moves.append(np.median(norm(position[unshared] - position[own[unshared]])))
    spread = np.median(norm(position - np.median(position, axis=0)))
    is_clear = min(moves) < min(max(moves) / _CLEARLY_LONGER, SMOOTH * spread)
    return bool(moves[1] < moves[0]) if is_clear else None


def move_alike(first: Array, second: Array) -> bool:
    """But for rounding and wrapping. A drift that all agents share is neither, however slow."""
    a, b = (np.diff(x, axis=0) if len(x) > 1 else x for x in (first, second))
    shared = np.median(a - b, axis=1, keepdims=True)
    size, gap, drift, scatter = (np.median(norm(x)) for x in (a, a - b, shared, a - b - shared))
    drifts = a.shape[1] > 2 and drift > _NO_DRIFT * size and scatter < _ALIKE * drift
    return bool(gap <= _ALIKE * size and not drifts)


def axis_of_components(values: Array, sizes: Collection[int]) -> int | None:
    """Counted from the end."""
    axes_from_the_end = range(-1, -values.ndim - 1, -1) if values.ndim > 1 else ()
    found = [k for k in axes_from_the_end if values.shape[k] in sizes and values.shape[k] > 1]
    if len(found) > 1 and np.isfinite(values).all():  # two or three frames differ far less
        changes = np.array([roughness(values[..., None], k - 1) for k in found])
        found = [
            k for k, x in zip(found, changes, strict=True) if not x < _SURELY_SMOOTH * changes.max()
        ]
    return -1 if -1 in found else min(found, key=lambda k: values.shape[k], default=None)


def is_frames(values: Array, axis: int) -> bool:
    """Whether a matrix changes far less along this axis, counted from the end, than the other."""
    if min(values.shape) < 2 or not np.isfinite(values).all():
        return False
    along, across = (roughness(values[..., None], k - 1) for k in (axis, -3 - axis))
    return along < _SURELY_SMOOTH * across


def start_of_position(parts: Sequence[Array], size: int) -> int | None:
    """Among nameless components, the first of `size` in a row that move along some others."""
    if parts[0].ndim < 2 or size < 2 or parts[0].size < 2 * FEWEST_MOVES:
        return None
    grid = parts[0].shape[-2:]
    values = _sample([x.reshape(-1, *grid)[0] for x in parts])
    for k, x in itertools.product(range(len(parts) - size + 1), (values, values.swapaxes(0, 1))):
        others = [x[..., :k], x[..., k + size :]]
        headings = [y[..., j : j + size] for y in others for j in range(y.shape[-1] - size + 1)]
        headings += [direction(y[..., j]) for y in others for j in range(y.shape[-1]) if size == 2]
        if any(agreement(x[..., k : k + size], heading) > SAME_WAY for heading in headings):
            return k
    return None


def possible_orders(
    position: Sequence[Array], heading: Sequence[Array], clocks: Collection[int]
) -> list[list[str]]:
    """The orders of two or three axes that the data allow, the likeliest first.

    Arrays are components, or a heading's one angle. `clocks` are the lengths of lists of steps.
    """
    grid, sample = position[0].shape, _sample(position)
    usual = _USUAL[-len(grid) :]
    if not all(np.isfinite(x).all() for x in position):
        return [usual]  # it is refused later, with the place
    frames = _axes_of_frames(sample, heading, grid, clocks)
    orders = [list(x) for x in itertools.permutations(usual) if x.index("frame") in frames]
    if len(grid) == 2:
        return orders
    if set(frames) == {1} and (grid[2] > 1 or grid[0] == 1):
        return [usual]
    # A lone entry is no swarm. Nor are entries that lie as close as the parts of one body.
    changes = [roughness(sample, k) if size > 1 else 0 for k, size in enumerate(grid)]
    swarms = [x for x in orders if changes[x.index("agent")] >= _SURELY_SMOOTH * max(changes)]
    return swarms + [usual] * (1 in frames and usual not in swarms and grid[2] == 1) or orders


def _axes_of_frames(
    position: Array, heading: Sequence[Array], grid: tuple[int, ...], clocks: Collection[int]
) -> list[int]:
    every, usual = list(range(len(grid))), len(grid) - 2
    timed, long = [k for k in every if grid[k] in clocks], [k for k in every if grid[k] > 1]
    if len(timed) == 1:
        return timed
    if len(long) < 2:  # one frame, or else one agent's path
        is_alone = long == [usual] and is_a_path(position.reshape(-1, 1, position.shape[-1]))
        return [usual] if grid[usual] == 1 or is_alone else every
    if heading:
        vectors = direction(_sample(heading)[..., 0]) if len(heading) == 1 else _sample(heading)
        fits = {k: agreement(position.swapaxes(0, k), vectors.swapaxes(0, k)) for k in long}
        best, second, *_ = sorted(np.nan_to_num(list(fits.values())), reverse=True)
        if best - second > _CLEARLY_BETTER and best > math.sqrt(0.5):
            return [k for k in long if fits[k] == best]
    changes = {k: roughness(position, k) for k in long}
    largest = max(changes.values())
    smooth = [k for k in long if changes[k] < (SMOOTH if k == usual else _SURELY_SMOOTH) * largest]
    if smooth:  # in three axes, so are replicates from one start, along which no agent heads
        return [*smooth, usual] if heading and len(grid) > 2 else smooth
    is_one_frame = grid[usual] == 1 and min(changes.values()) > SMOOTH * largest
    return [usual] if usual in timed or is_one_frame else every


def _sample(parts: Sequence[Array]) -> Array:
    corner = (slice(_SAMPLED[parts[0].ndim]),) * parts[0].ndim
    values = np.stack([x[corner] for x in parts], axis=-1).astype(float)
    return np.nan_to_num(values, posinf=0, neginf=0)


def has_constant_axis(values: Array) -> bool:
    axes = [k for k, length in enumerate(values.shape) if length > 1]
    return len(axes) > 1 and any((values == values.take([0], k)).all() for k in axes)
