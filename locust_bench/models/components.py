"""Counting groups: agents are in one group if a chain of near neighbours links them."""

import numpy as np

from locust_bench.arrays import Floats, Indices
from locust_bench.models.geometry import norm

_NEAREST = 8
_SMALL_SWARM = 128


def count_groups(position: Floats, radius: float) -> int:
    if len(position) > _SMALL_SWARM:
        return _count_with_trees(position, radius)
    linked = norm(position - position[:, None]) <= radius
    labels = np.arange(len(position))
    while ((lowest := np.where(linked, labels, len(labels)).min(axis=1)) < labels).any():
        labels = lowest
    return int(np.count_nonzero(labels == np.arange(len(labels))))


def _count_with_trees(position: Floats, radius: float) -> int:
    """Exact, without listing every pair: in a dense swarm each agent has thousands."""
    from scipy.spatial import cKDTree  # which a small run should not wait for

    n, reach = len(position), np.nextafter(radius, np.inf)
    _, nearest = cKDTree(position).query(position, _NEAREST, distance_upper_bound=reach)
    agents, rank = np.nonzero(nearest < n)
    labels = _labels(n, agents, nearest[agents, rank])

    # A link was missed only if the agents at both its ends had more neighbours than were listed.
    crowded = np.flatnonzero(nearest[:, -1] < n)
    links = [np.empty((2, 0), np.intp)]
    for label in np.argsort(np.bincount(labels[crowded]))[:-1]:
        inside = labels[crowded] == label
        if inside.any():
            members, others = position[crowded[inside]], crowded[~inside]
            low, high = members.min(axis=0) - reach, members.max(axis=0) + reach
            others = others[((position[others] >= low) & (position[others] <= high)).all(axis=1)]
            distance, _ = cKDTree(members).query(position[others], distance_upper_bound=reach)
            linked = labels[others[np.isfinite(distance)]]
            links.append(np.stack([np.full_like(linked, label), linked]))
    return int(_labels(labels.max() + 1, *np.concatenate(links, axis=1)).max()) + 1


def _labels(n: int, first: Indices, second: Indices) -> Indices:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(n, n))
    return connected_components(graph, directed=False)[1]
