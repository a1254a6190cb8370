"""Pulls that are summed pair by pair, between agents or between the nodes that stand for them."""

from typing import NamedTuple

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined, outlined
from locust_bench.impls.numba_cpu.kernel import Params
from locust_bench.impls.numba_cpu.models.topaz.rules import X, Z, weights
from locust_bench.impls.numba_cpu.models.topaz.tree.nodes import NODES
from locust_bench.impls.numba_cpu.models.topaz.tree.quadtree import (
    DISTINCT_END,
    NONE,
    PARENT,
    PULL_SIZES,
    PULL_X,
    PULL_Z,
    START,
    TOUCHING,
    WEIGHT,
    Tree,
    has_nodes,
    is_leaf,
)
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.maths import greater
from locust_bench.impls.numba_cpu.vectors.memory import broadcast, load, store
from locust_bench.impls.numba_cpu.vectors.simd import absolute, cast

_MASS = Z + 1


class Points(NamedTuple):
    """Some columns of two tables. They lie at `scale` × their places + the shift."""

    places: Array
    loads: Array
    start: int
    end: int
    scale: float
    shift_x: float
    shift_z: float


@inlined
def agents_of(tree: Tree, box: int, origin_x: float, origin_z: float) -> Points:
    start, end = tree.links[box, START] + 0, tree.links[box, DISTINCT_END] + 0
    return Points(tree.places, tree.loads, start, end, 1.0, -origin_x, -origin_z)


@inlined
def _placed(points: Points, first: int) -> tuple[Lanes, Lanes]:
    x, z = load(points.places, X, first), load(points.places, Z, first)
    return x * points.scale + points.shift_x, z * points.scale + points.shift_z


@inlined
def add_to(loads: Array, row: int, first: int, end: int, more: Lanes) -> None:
    store(loads, row, first, load(loads, row, first) + more, end - first)


@outlined
def pull(targets: Points, sources: Points, p: Params, scratch: Array) -> None:
    """A few sources at a time, since one running sum over thousands would round too much."""
    for some in range(sources.start, sources.end, NODES):
        count = min(NODES, sources.end - some)
        for k in range(0, count, LANES):
            x, z = _placed(sources, some + k)
            store(scratch, X, k, x, LANES)
            store(scratch, Z, k, z, LANES)
            store(scratch, _MASS, k, load(sources.loads, WEIGHT, some + k), LANES)
        for first in range(targets.start, targets.end, LANES):
            x, z = _placed(targets, first)
            sum_x = sum_z = cast(0, x)
            for k in range(count):
                dx, dz = broadcast(scratch, X, k) - x, broadcast(scratch, Z, k) - z
                weight = weights(dx, dz, p) * broadcast(scratch, _MASS, k)
                sum_x, sum_z = sum_x + weight * dx, sum_z + weight * dz
            add_to(targets.loads, PULL_X, first, targets.end, sum_x)
            add_to(targets.loads, PULL_Z, first, targets.end, sum_z)
            size = greater(absolute(sum_x), absolute(sum_z))
            add_to(targets.loads, PULL_SIZES, first, targets.end, size)


@inlined
def add_near_pulls(tree: Tree, p: Params, leaf: int, member: int) -> None:
    """From the boxes that touch a leaf, and the leaves that touch the boxes around it."""
    targets, box = agents_of(tree, leaf, 0.0, 0.0), leaf
    while box != NONE and has_nodes(tree, box):
        for k in range(9):
            other = tree.links[box, TOUCHING + k]
            if other != NONE and (box == leaf or is_leaf(tree, other)):
                pull(targets, agents_of(tree, other, 0.0, 0.0), p, tree.scratch[member])
        box = tree.links[box, PARENT] + 0
