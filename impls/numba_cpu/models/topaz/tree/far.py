"""The far field: weights go up the tree, pulls go across it, and are then handed down."""

from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined, outlined
from locust_bench.impls.numba_cpu.kernel import Params
from locust_bench.impls.numba_cpu.models.topaz.rules import X, Z, weights
from locust_bench.impls.numba_cpu.models.topaz.tree import nodes
from locust_bench.impls.numba_cpu.models.topaz.tree.nodes import NODES, ORDER
from locust_bench.impls.numba_cpu.models.topaz.tree.pulls import add_to
from locust_bench.impls.numba_cpu.models.topaz.tree.quadtree import (
    CHILDREN,
    DISTINCT_END,
    NONE,
    PULL_X,
    PULL_Z,
    SIDE,
    START,
    WEIGHT,
    Tree,
    at_offset,
    is_leaf,
)
from locust_bench.impls.numba_cpu.vectors.lanes import LANES
from locust_bench.impls.numba_cpu.vectors.memory import (
    broadcast,
    load,
    load_row,
    store,
    store_row,
)
from locust_bench.impls.numba_cpu.vectors.simd import cast, lane_numbers, total, where

BATCH = 192
"""Boxes that share each matrix of pulls, while it is in the cache."""


class Tables(NamedTuple):
    nodes: Array
    """Their x and z in a box of side 1."""
    upwards: Array
    """For each quarter, a matrix from a child's nodes to its parent's."""
    downwards: Array
    others: Array
    scales: Array


def new_tables() -> Tables:
    halves = [nodes.basis((half + nodes.PLACES) / 2) for half in range(2)]
    upwards = np.array([np.kron(halves[k >> 1], halves[k & 1]) for k in range(4)])
    places = np.reshape(np.meshgrid(nodes.PLACES, nodes.PLACES), (2, NODES))
    tables = places, upwards, upwards.swapaxes(1, 2), nodes.OTHERS, nodes.SCALES
    return Tables(*(each.astype(np.float32, "C") for each in tables))


@inlined
def _add_product(target: Array, row: int, source: Array, source_row: int, matrix: Array) -> None:
    product = cast(0, load_row(target, row))
    for k in range(NODES):
        product += source[source_row, k] * load_row(matrix, k)
    store_row(target, row, load_row(target, row) + product)


@outlined
def _fill_basis(tree: Tree, tables: Tables, leaf: int, first: int, basis: Array) -> None:
    """For a vector of agents: each node's polynomial in x, and then in z."""
    square, is_agent = tree.squares[leaf], lane_numbers() < tree.links[leaf, DISTINCT_END] - first
    for axis in range(2):
        place = (cast(load(tree.places, axis, first), np.float64) - square[axis]) / square[SIDE]
        share = where(is_agent, cast(place, basis), 0)
        for node in range(ORDER):
            value = cast(tables.scales[node], basis)
            for other in range(ORDER - 1):
                value *= share - broadcast(tables.others, node, other)
            store(basis, axis * ORDER + node, 0, where(is_agent, value, 0), LANES)


@outlined
def weigh(tree: Tree, tables: Tables, box: int, member: int) -> None:
    """Also clears the pulls on the box's nodes."""
    own, links, basis = tree.node_loads[box], tree.links[box], tree.scratch[member]
    for row in range(len(own)):
        store_row(own, row, cast(0, load_row(own, row)))
    for quarter in range(4):
        child = links[CHILDREN + quarter]
        if child != NONE:
            _add_product(own, WEIGHT, tree.node_loads[child], WEIGHT, tables.upwards[quarter])
    for first in range(links[START], links[DISTINCT_END] * is_leaf(tree, box), LANES):
        _fill_basis(tree, tables, box, first, basis)
        for z in range(ORDER):
            in_row = load(tree.loads, WEIGHT, first) * load(basis, ORDER + z, 0)
            for x in range(ORDER):
                own[WEIGHT, z * ORDER + x] += total(in_row * load(basis, x, 0))


@outlined
def add_pulls(tree: Tree, tables: Tables, p: Params, start: int, end: int, member: int) -> None:
    """On each of these boxes, from those that do not touch it although their parents touch."""
    matrices = tree.scratch[member]
    for offset in range(49):
        across, up, filled_for = offset % 7 - 3, offset // 7 - 3, 0.0
        for box in range(max(start, 1), end * (max(abs(across), abs(up)) > 1)):
            side, other = tree.squares[box, SIDE], at_offset(tree, box, across, up)
            if other != NONE and side < tree.widest:
                if side != filled_for:
                    _fill_matrices(matrices, tables.nodes, p, side, across, up)
                    filled_for = side
                own, theirs = tree.node_loads[box], tree.node_loads[other]
                _add_product(own, PULL_X, theirs, WEIGHT, matrices)
                _add_product(own, PULL_Z, theirs, WEIGHT, matrices[NODES:])


@inlined
def _fill_matrices(
    matrices: Array, places: Array, p: Params, side: float, across: int, up: int
) -> None:
    """The pull of each node of one box on each of another's: along x, and then along z."""
    for source in range(NODES):
        for first in range(0, NODES, LANES):
            dx = (broadcast(places, X, source) - load(places, X, first) + across) * side
            dz = (broadcast(places, Z, source) - load(places, Z, first) + up) * side
            weight = weights(dx, dz, p)
            store(matrices, source, first, weight * dx, LANES)
            store(matrices, NODES + source, first, weight * dz, LANES)


@outlined
def hand_down(tree: Tree, tables: Tables, box: int, member: int) -> None:
    """The pulls on a box's nodes, to its children's or else to its agents."""
    own, links, basis = tree.node_loads[box], tree.links[box], tree.scratch[member]
    for row in range(PULL_X, PULL_Z + 1):
        for quarter in range(4):
            child = links[CHILDREN + quarter]
            if child != NONE:
                _add_product(tree.node_loads[child], row, own, row, tables.downwards[quarter])
    for first in range(links[START], links[DISTINCT_END] * is_leaf(tree, box), LANES):
        _fill_basis(tree, tables, box, first, basis)
        for row in range(PULL_X, PULL_Z + 1):
            whole = cast(0, basis)
            for z in range(ORDER):
                in_row = cast(0, basis)
                for x in range(ORDER):
                    in_row += broadcast(own, row, z * ORDER + x) * load(basis, x, 0)
                whole += in_row * load(basis, ORDER + z, 0)
            add_to(tree.loads, row, first, links[DISTINCT_END], whole)
