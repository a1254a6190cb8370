"""Pulls between top boxes, which are as far apart as the force's range or further.

The walk goes outwards. It leaves boxes out as long as all of them together could not show in the
rounding of what each agent has felt so far. One that has felt nothing feels even a far swarm.
"""

import math

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined, outlined
from locust_bench.impls.numba_cpu.kernel import Params
from locust_bench.impls.numba_cpu.models.topaz.rules import X, Z
from locust_bench.impls.numba_cpu.models.topaz.tree.nodes import NODES
from locust_bench.impls.numba_cpu.models.topaz.tree.pulls import Points, agents_of, pull
from locust_bench.impls.numba_cpu.models.topaz.tree.quadtree import (
    CHILDREN,
    DISTINCT_END,
    END,
    NONE,
    PULL_SIZES,
    SIDE,
    START,
    Tree,
    has_nodes,
    is_top,
)

_SHARE_FOR_A_BOX = 1 / 16
"""Of the error that is still to spare."""
_UNDERFLOW = 2.0**-110


@outlined
def add_distant_pulls(tree: Tree, nodes: Array, p: Params, box: int, member: int) -> None:
    stack, waiting, own = tree.stack[member], 1, tree.squares[box]
    stack[0], felt, left_out = 0, _least_felt(tree, box), 0.0
    while waiting:
        waiting -= 1
        other = stack[waiting] + 0
        square, links = tree.squares[other], tree.links[other]
        gap = math.hypot(_gap(own, square, X), _gap(own, square, Z))
        strongest = p.attraction * math.exp(-gap / p.length) + math.exp(-gap)
        at_most = strongest * (links[END] - links[START])
        if strongest < _UNDERFLOW or at_most < _SHARE_FOR_A_BOX * (tree.error * felt - left_out):
            left_out += at_most
        elif not is_top(tree, other):
            half = square[SIDE] / 2
            nearest = (own[X] >= square[X] + half) + 2 * (own[Z] >= square[Z] + half)
            for k in range(3, -1, -1):
                stack[waiting] = links[CHILDREN + (nearest ^ k)]
                waiting += stack[waiting] != NONE
        elif gap > 0 or not (has_nodes(tree, box) and has_nodes(tree, other)):
            to_nodes, from_nodes = _suits_nodes(tree, box, gap), _suits_nodes(tree, other, gap)
            # Nodes have no exact places in float32, except from a corner nearby.
            corner = own if to_nodes else square
            x, z = (corner[X], corner[Z]) if to_nodes or from_nodes else (0.0, 0.0)
            targets = _points(tree, nodes, box, to_nodes, x, z)
            pull(targets, _points(tree, nodes, other, from_nodes, x, z), p, tree.scratch[member])
            felt = felt if to_nodes else _least_felt(tree, box)


@inlined
def _gap(a: Array, b: Array, axis: int) -> float:
    return max(0.0, a[axis] - b[axis] - b[SIDE], b[axis] - a[axis] - a[SIDE])


@inlined
def _least_felt(tree: Tree, box: int) -> float:
    least = math.inf
    for column in range(tree.links[box, START], tree.links[box, DISTINCT_END]):
        least = min(least, tree.loads[PULL_SIZES, np.uint32(column)])
    return least


@inlined
def _suits_nodes(tree: Tree, box: int, gap: float) -> bool:
    is_crowded = tree.links[box, DISTINCT_END] - tree.links[box, START] > NODES
    return is_crowded and has_nodes(tree, box) and gap >= tree.squares[box, SIDE]


@inlined
def _points(tree: Tree, nodes: Array, box: int, by_nodes: bool, x: float, z: float) -> Points:
    if by_nodes:
        square = tree.squares[box]
        shift_x, shift_z = square[X] - x, square[Z] - z
        return Points(nodes, tree.node_loads[box], 0, NODES, square[SIDE], shift_x, shift_z)
    return agents_of(tree, box, x, z)
