"""Which axis of an array is the frames, which the agents, and which the components of a vector."""

import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np

from locust_bench.arrays import Array
from locust_bench.models.geometry import direction
from locust_bench.trajectories.motion import (
    FEWEST_MOVES,
    SAME_WAY,
    SMOOTH,
    agreement,
    is_a_path,
    roughness,
)

_SURELY_SMOOTH, _CLEARLY_BETTER = 0.25, 0.3
_USUAL = ["replicate", "frame", "agent"]
_SAMPLED = {2: 200, 3: 40}
"""The entries along each axis that are looked at, by the number of axes."""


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
