"""Choosing between columns that could fill one role. The agents' moves decide, or the user must."""

from collections.abc import Callable, Sequence

import numpy as np

from locust_bench.arrays import Array, Indices
from locust_bench.errors import InputError, quoted
from locust_bench.models.geometry import norm
from locust_bench.trajectories.columns import bare
from locust_bench.trajectories.hints import flag
from locust_bench.trajectories.motion import SAME_WAY, SMOOTH, agreement, is_smooth
from locust_bench.trajectories.table import Table

_CLEARLY_LONGER, _ALIKE, _NO_DRIFT = 1.5, 0.1, 1e-4
_FEWEST_LINKS = 6
"""Two agents that cross are nearer to each other's last place than to their own."""


def undecided(table: Table, role: str, *options: tuple[str, str]) -> InputError:
    """Each option is what could fill the role, and the pairs of `--columns` that choose it."""
    return InputError(
        f"in {quoted(table.path)}, the {role} could be {' or '.join(x for x, _ in options)}. They "
        "differ, and the agents' moves cannot say which is right. Give "
        f"{' or '.join(flag(pairs) for _, pairs in options)}."
    )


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


def position_among(
    table: Table, options: Sequence[list[int]], rows: Indices, headings: Sequence[Array]
) -> list[int]:
    """The likeliest by name is first. `rows` are those of a few frames, as the `headings` are."""
    left = [(x, table.vectors(x, rows)) for x in options if all(map(table.sound, x))]

    def keep(test: Callable[[list[int], Array], object]) -> None:
        left[:] = [each for each in left if test(*each)] or left

    keep(lambda _, x: np.ptp(x, axis=1).any())  # the swarm's centre is the same for every agent
    keep(lambda _, x: any(agreement(x, heading) > SAME_WAY for heading in headings))
    # Only the tests above favour a spin or a momentum, or in one frame a position's unwrapped copy.
    unlikely = ("sx", "xs", "px", "xp", *["xu"] * (len(rows) == 1))
    keep(lambda x, _: x == left[0][0] or bare(table.names[x[0]]) not in unlikely)
    keep(lambda x, _: x == left[0][0] or x[0] != left[0][0][0])  # y or z is chosen later
    keep(lambda _, x: len(x) > 1 and np.diff(x, axis=0).any() and is_smooth(x))
    (first, values), *others = left
    for rival, other in others:
        if not _are_alike(values, other):
            raise undecided(table, "position", *(_naming(table, x) for x in (first, rival)))
    return first


def _are_alike(first: Array, second: Array) -> bool:
    """But for rounding and wrapping. A drift that all agents share is neither, however slow."""
    a, b = (np.diff(x, axis=0) if len(x) > 1 else x for x in (first, second))
    shared = np.median(a - b, axis=1, keepdims=True)
    size, gap, drift, scatter = (np.median(norm(x)) for x in (a, a - b, shared, a - b - shared))
    drifts = a.shape[1] > 2 and drift > _NO_DRIFT * size and scatter < _ALIKE * drift
    return bool(gap <= _ALIKE * size and not drifts)


def _naming(table: Table, position: list[int]) -> tuple[str, str]:
    names = [table.names[k] for k in position]
    return ", ".join(names), ",".join(map("=".join, zip("xyz", names, strict=False)))
