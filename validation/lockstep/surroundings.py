"""Who is near enough to matter to some agents of a frame."""

import functools
import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from locust_bench.arrays import Indices
from locust_bench.impls.numpy_cpu.neighbours import SMALL_GROUP, tree_of
from locust_bench.validation.lockstep.frame import NUDGE, Frame


def in_reach(frame: Frame, agents: Indices) -> Indices:
    """A row of columns for each agent, or one row for all: itself and all that it might see.

    Rows are filled up to one length with the next nearest.
    """
    n = frame.setup.n
    if n <= SMALL_GROUP or (most := most_in_reach(frame, agents)) > n // 2:
        return np.arange(n)[None]
    nearest = [tree.query(tree.data[own], most)[1] for tree, own in _by_replicate(frame, agents)]
    return np.concatenate(nearest).reshape(len(agents), most)


def most_in_reach(frame: Frame, agents: Indices) -> int:
    """The largest count for any of the agents, itself included."""
    setup = frame.setup
    reach = setup.model.reach(setup.params)
    if math.isinf(reach):
        return setup.n
    scale = max(reach, abs(frame.state["position"]).max(), *setup.model.period(setup.params))
    reach += 4 * NUDGE * float(np.finfo(setup.dtype).eps) * float(scale)
    return max(
        int(tree.query_ball_point(tree.data[own], reach, return_length=True).max())
        for tree, own in _by_replicate(frame, agents)
    )


def _by_replicate(frame: Frame, agents: Indices) -> Iterator[tuple[cKDTree, Indices]]:
    """`agents` are in ascending order."""
    rows, columns = np.divmod(agents, frame.setup.n)
    for row in np.unique(rows):
        yield _tree(frame, int(row)), columns[rows == row]


@functools.lru_cache(maxsize=4)
def _tree(frame: Frame, row: int) -> cKDTree:
    return tree_of(frame.state["position"][row], frame.setup.model.period(frame.setup.params))
