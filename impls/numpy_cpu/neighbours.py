"""All pairs of agents within a radius, a bounded number at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from locust_bench.arrays import Array, Floats, Indices, Mask
from locust_bench.impls.numpy_cpu.probing import focus, inexact
from locust_bench.models.geometry import minimum_image, norm, wrapped

SMALL_GROUP = 64
"""Up to this many agents, trying every pair of many replicates at once beats a tree for each."""
_PAIRS_AT_ONCE = 1 << 16
_FEW_IN_FOCUS = 8
_SAMPLING = 32
_TERMS_A_PILE = 128


@dataclass(frozen=True)
class Pairs:
    """Every neighbour of some focal agents. Indices count through the flattened batch."""

    focal: Indices
    slot: Indices
    """For each pair, its focal agent's place in `focal`."""
    other: Indices
    displacement: Floats
    """From the focal agent to the other."""
    distance: Floats

    def where(self, keep: Mask) -> "Pairs":
        return self.at(np.flatnonzero(keep))

    def at(self, kept: Indices) -> "Pairs":
        parts: tuple[Array, ...] = (self.slot, self.other, self.displacement, self.distance)
        return Pairs(self.focal, *(part.take(kept, axis=0) for part in parts))

    def of_other(self, field: Array) -> Array:
        return flat(field).take(self.other, axis=0)

    def count(self) -> Indices:
        return np.bincount(self.slot, minlength=len(self.focal))

    def sum(self, vectors: Floats) -> Floats:
        """One vector for each pair, added up for each focal agent.

        A long sum is dealt into several short ones. Neighbours come in spatial order, so one
        running sum would grow to hundreds before it cancels, and round accordingly.
        """
        agents, slot = len(self.focal), self.slot
        piles = max(1, len(slot) // (agents * _TERMS_A_PILE))
        if piles > 1:
            slot = slot * piles + np.arange(len(slot)) % piles
        sums = np.stack([np.bincount(slot, part, agents * piles) for part in vectors.T], axis=-1)
        sums = sums.reshape(agents, piles, -1).sum(axis=1).astype(vectors.dtype)
        return sums if focus() is None else inexact(sums, self._running_sums_error(vectors))

    def _running_sums_error(self, vectors: Floats) -> Floats:
        """Of a long one: √k roundings, each a fifth of an eps of up to half the terms' sizes."""
        count, sizes = self.count(), np.bincount(self.slot, norm(vectors), len(self.focal))
        return (np.sqrt(count) / 10 * sizes * (count > _TERMS_A_PILE))[:, None]


def flat(field: Array) -> Array:
    """The field with its replicate and agent axes merged."""
    return field.reshape(-1, *field.shape[2:])


def pairs_within(position: Floats, radius: float, period: ArrayLike = 0) -> Iterator[Pairs]:
    """Each agent is focal once, with all the others of its replicate at most `radius` away."""
    replicates, n, _ = position.shape
    if (chosen := focus()) is not None:
        candidates = _around(chosen, position, radius, period)
    elif n <= SMALL_GROUP:
        candidates = _everyone(np.arange(replicates * n), n)
    else:
        candidates = _from_trees(position, radius, period)
    place = flat(position)
    for focal, slot, other in candidates:
        own = focal.take(slot)
        displacement = minimum_image(place.take(other, axis=0) - place.take(own, axis=0), period)
        distance = norm(displacement)
        pairs = Pairs(focal, slot, other, displacement, distance)
        yield pairs.where((distance <= radius) & (other != own))


def tree_of(position: Floats, period: ArrayLike) -> cKDTree:
    lengths = np.broadcast_to(period, position.shape[-1]).astype(np.float64)
    points = wrapped(position.astype(np.float64), lengths)
    return cKDTree(points, boxsize=lengths if lengths.any() else None, balanced_tree=False)


def with_margin(radius: float, position: Floats, period: ArrayLike) -> float:
    """A tree measures in float64, so it looks a little further and leaves the verdict to us."""
    return radius + 4 * float(np.finfo(position.dtype).eps) * (radius + float(np.max(period)))


def _around(
    chosen: Mask, position: Floats, radius: float, period: ArrayLike
) -> Iterator[tuple[Indices, Indices, Indices]]:
    n = chosen.shape[1]
    if n <= SMALL_GROUP or chosen.sum() <= _FEW_IN_FOCUS * len(chosen):
        return _everyone(np.flatnonzero(chosen), n)
    return _from_trees(position, radius, period, chosen)


def _everyone(agents: Indices, n: int) -> Iterator[tuple[Indices, Indices, Indices]]:
    at_once = max(1, _PAIRS_AT_ONCE // n**2) * n if n <= SMALL_GROUP else 1 + _PAIRS_AT_ONCE // n
    for first in range(0, len(agents), at_once):
        focal = agents[first : first + at_once]
        other = (focal - focal % n)[:, None] + np.arange(n)
        yield focal, np.arange(len(focal)).repeat(n), other.ravel()


def _from_trees(
    position: Floats, radius: float, period: ArrayLike, chosen: Mask | None = None
) -> Iterator[tuple[Indices, Indices, Indices]]:
    reach = with_margin(radius, position, period)
    for replicate, points in enumerate(position):
        tree, offset = tree_of(points, period), replicate * len(points)
        agents = tree.indices if chosen is None else tree.indices[chosen[replicate, tree.indices]]
        for focal in _compact_groups(tree, agents, reach):
            group = cKDTree(tree.data[focal], boxsize=tree.boxsize, balanced_tree=False)
            found = group.sparse_distance_matrix(tree, reach, output_type="ndarray")
            yield focal + offset, found["i"].copy(), found["j"] + offset


def _compact_groups(tree: cKDTree, agents: Indices, reach: float) -> list[Indices]:
    """Runs of agents that lie together, sized by a sample to have similar numbers of pairs."""
    if len(agents) * tree.n <= _PAIRS_AT_ONCE:
        return [agents] if len(agents) else []
    sample = tree.data[agents[::_SAMPLING]]
    pairs_so_far = _SAMPLING * np.cumsum(tree.query_ball_point(sample, reach, return_length=True))
    cuts = np.flatnonzero(np.diff(pairs_so_far // _PAIRS_AT_ONCE)) + 1
    return np.split(agents, _SAMPLING * cuts)
