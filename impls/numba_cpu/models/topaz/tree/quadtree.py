"""Square boxes, each cut into four until few agents are left in it.

Sides are powers of two and corners are multiples of them, so the geometry is exact however far the
swarm is from the origin. The tree is built afresh from the agents in order of id, so every sum
follows from the state alone.
"""

import math
from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined, outlined
from locust_bench.impls.numba_cpu.kernel import Swarm, new_table
from locust_bench.impls.numba_cpu.models.topaz.rules import X, Z
from locust_bench.impls.numba_cpu.models.topaz.tree.nodes import NODES, spare_error, widest_box
from locust_bench.impls.numba_cpu.team import Team, barrier, next_task
from locust_bench.models.topaz import Topaz

ONE_LEAF_UP_TO = 512
"""In a smaller swarm, a tree costs more than it saves."""
_MOST_IN_A_LEAF = 64
_LEAST_SIDE = 2.0**-60
_MOST_LEVELS = 200  # from the largest float32 down to that
NONE = -1

SIDE = Z + 1
"""`Tree.squares` has a box's low corner, and then this."""
START, END, DISTINCT_END, PARENT, QUARTER, IS_CUT, CHILDREN = range(7)
"""`Tree.links` has a box's columns, and its relatives. A *pile* is a leaf whose agents are all at
one point: only its first column is distinct, and that has the weight of them all."""
TOUCHING = CHILDREN + 4
"""The nine boxes of the same size around it, by rows, with itself in the middle."""
WEIGHT, PULL_X, PULL_Z, PULL_SIZES = range(4)
"""The rows of a table of loads. The last adds up the sizes of the pulls so far."""
AGENT, SPARE = range(2)
BOXES, LEVELS, LEVEL_START = range(3)


class Tree(NamedTuple):
    """Boxes are numbered level by level. Agents have a column each, and a box's are consecutive."""

    squares: Array
    links: Array
    node_loads: Array
    """For each box, a table of loads with a column for each node."""
    places: Array
    loads: Array
    agents: Array
    counts: Array
    error: float
    """See `spare_error`."""
    widest: float
    """The side of the largest boxes that have nodes."""
    scratch: Array
    """For each team member, a small table."""
    stack: Array
    """For each team member, room for a walk down the tree."""


def new_tree(n: int, p: Topaz, team_size: int) -> Tree:
    """If the room for boxes runs out, leaves are larger, which only costs time."""
    boxes = n // 4 + 4 * _MOST_LEVELS if n > ONE_LEAF_UP_TO else 1
    return Tree(
        squares=np.zeros((boxes, SIDE + 1)),
        links=np.zeros((boxes, TOUCHING + 9), np.int32),
        node_loads=new_table(boxes, PULL_SIZES + 1, NODES, dtype=np.float32, padded=False),
        places=new_table(2, n, dtype=np.float32),
        loads=new_table(PULL_SIZES + 1, n, dtype=np.float32),
        agents=new_table(2, n, dtype=np.int32),
        counts=np.zeros(LEVEL_START + _MOST_LEVELS + 1, np.int64),
        error=spare_error(n),
        widest=widest_box(p.attraction, p.length, spare_error(n)),
        scratch=new_table(team_size, 2 * NODES, NODES, dtype=np.float32, padded=False),
        stack=new_table(team_size, 4 * _MOST_LEVELS, dtype=np.int32),
    )


@inlined
def is_leaf(tree: Tree, box: int) -> bool:
    return not tree.links[box, IS_CUT]


@inlined
def has_nodes(tree: Tree, box: int) -> bool:
    return tree.squares[box, SIDE] <= tree.widest and tree.counts[BOXES] > 1


@inlined
def is_top(tree: Tree, box: int) -> bool:
    """The first box on the way down that has nodes, or else the leaf. Each agent is in one."""
    if has_nodes(tree, box):
        return box == 0 or tree.squares[box, SIDE] == tree.widest
    return is_leaf(tree, box)


@inlined
def at_offset(tree: Tree, box: int, across: int, up: int) -> int:
    """The box that many sides away, if its parent touches this one's."""
    parent, quarter = tree.links[box, PARENT], tree.links[box, QUARTER]
    x, z = (quarter & 1) + across, (quarter >> 1) + up
    if not (-2 <= x < 4 and -2 <= z < 4):
        return NONE
    uncle = tree.links[parent, TOUCHING + 4 + (x >> 1) + 3 * (z >> 1)]
    return NONE if uncle == NONE else tree.links[uncle, CHILDREN + (x & 1) + 2 * (z & 1)]


@outlined
def build(tree: Tree, swarm: Swarm, team: Team) -> None:
    if team.rank == 0:
        _plant(tree, swarm)
    barrier(team)
    level, starts = 0, tree.counts[LEVEL_START:]
    while starts[level] < starts[level + 1]:
        box = starts[level] + next_task(team)
        while box < starts[level + 1]:
            _cut(tree, swarm, box)
            box = starts[level] + next_task(team)
        barrier(team)
        if team.rank == 0:
            _add_level(tree, level)
        barrier(team)
        level += 1


@inlined
def _plant(tree: Tree, swarm: Swarm) -> None:
    low_x = low_z = math.inf
    high_x = high_z = -math.inf
    for agent in range(np.uint64(swarm.n)):
        x, z = swarm.real[X, agent], swarm.real[Z, agent]
        low_x, low_z, high_x, high_z = min(low_x, x), min(low_z, z), max(high_x, x), max(high_z, z)
        tree.places[X, agent], tree.places[Z, agent], tree.agents[AGENT, agent] = x, z, agent
    half = 2.0 ** np.ceil(np.log2(max(high_x - low_x, high_z - low_z, _LEAST_SIDE)) + 1e-9)
    root = tree.squares[0]
    root[X], root[Z], root[SIDE] = half * (low_x // half), half * (low_z // half), 2 * half
    _set_links(tree, 0, 0, swarm.n, NONE)
    tree.links[0, TOUCHING + 4] = 0
    tree.counts[BOXES], tree.counts[LEVEL_START], tree.counts[LEVEL_START + 1] = 1, 0, 1


@inlined
def _set_links(tree: Tree, box: int, start: int, end: int, parent: int) -> None:
    links = tree.links[box]
    links[START], links[END], links[DISTINCT_END], links[PARENT] = start, end, end, parent
    for k in range(CHILDREN, len(links)):
        links[k] = NONE


@inlined
def _cut(tree: Tree, swarm: Swarm, box: int) -> None:
    """Sorts a box's agents by quarter, and leaves the quarters' ends where its children go."""
    links, places, square = tree.links[box], tree.places, tree.squares[box]
    start, end = links[START] + 0, links[END] + 0
    differs = start
    while differs < end and _coincide(places, start, differs):
        differs += 1
    is_crowded = end - start > _MOST_IN_A_LEAF and _LEAST_SIDE < square[SIDE] < math.inf
    links[IS_CUT] = is_crowded and differs < end and len(tree.links) > 1
    if links[IS_CUT]:
        middle_x, middle_z = square[X] + square[SIDE] / 2, square[Z] + square[SIDE] / 2
        links[CHILDREN + 1] = middle = _part(tree, swarm, Z, middle_z, start, end)
        links[CHILDREN] = _part(tree, swarm, X, middle_x, start, middle)
        links[CHILDREN + 2], links[CHILDREN + 3] = _part(tree, swarm, X, middle_x, middle, end), end
    else:
        _clear_loads(tree, box, differs == end)


@inlined
def _coincide(places: Array, a: int, b: int) -> bool:
    return places[X, a] == places[X, b] and places[Z, a] == places[Z, b]


@outlined
def _part(tree: Tree, swarm: Swarm, axis: int, middle: float, start: int, end: int) -> int:
    """Those below the middle come first, and each part keeps its order. Returns where they meet."""
    agents, places, below, above = tree.agents, tree.places, start, start
    for column in range(np.uint64(start), np.uint64(end)):
        agent, is_below = agents[AGENT, column], places[axis, column] < middle
        agents[AGENT, np.uint64(below)] = agents[SPARE, np.uint64(above)] = agent
        below, above = below + is_below, above + 1 - is_below
    for k in range(np.uint64(end - below)):
        agents[AGENT, np.uint64(below) + k] = agents[SPARE, np.uint64(start) + k]
    for column in range(np.uint64(start), np.uint64(end)):
        agent = np.uint32(agents[AGENT, column])
        places[X, column], places[Z, column] = swarm.real[X, agent], swarm.real[Z, agent]
    return below


@inlined
def _clear_loads(tree: Tree, leaf: int, is_pile: bool) -> None:
    loads, start, end = tree.loads, tree.links[leaf, START], tree.links[leaf, END]
    for column in range(start, end):
        loads[WEIGHT, column], loads[PULL_SIZES, column] = (0, math.inf) if is_pile else (1, 0.0)
        loads[PULL_X, column] = loads[PULL_Z, column] = 0
    if is_pile:
        tree.links[leaf, DISTINCT_END] = start + 1
        loads[WEIGHT, start], loads[PULL_SIZES, start] = end - start, 0


@inlined
def _add_level(tree: Tree, level: int) -> None:
    counts, links = tree.counts, tree.links
    first = counts[BOXES]
    for box in range(counts[LEVEL_START + level], first):
        if links[box, IS_CUT] and counts[BOXES] + 4 <= len(links):
            _add_children(tree, box)
        elif links[box, IS_CUT]:
            _leave_whole(tree, box)
    for box in range(first, counts[BOXES]):
        for k in range(9):
            links[box, TOUCHING + k] = at_offset(tree, box, k % 3 - 1, k // 3 - 1)
    counts[LEVELS], counts[LEVEL_START + level + 2] = level + 1, counts[BOXES]


@inlined
def _leave_whole(tree: Tree, box: int) -> None:
    tree.links[box, IS_CUT] = False
    for quarter in range(4):
        tree.links[box, CHILDREN + quarter] = NONE
    _clear_loads(tree, box, False)


@inlined
def _add_children(tree: Tree, box: int) -> None:
    links, square, start = tree.links[box], tree.squares[box], tree.links[box, START]
    for quarter in range(4):
        end, child = links[CHILDREN + quarter], tree.counts[BOXES]
        links[CHILDREN + quarter] = child if start < end else NONE
        if start < end:
            _set_links(tree, child, start, end, box)
            tree.links[child, QUARTER], own = quarter, tree.squares[child]
            own[SIDE] = side = square[SIDE] / 2
            own[X], own[Z] = square[X] + side * (quarter & 1), square[Z] + side * (quarter >> 1)
            tree.counts[BOXES] += 1
        start = end
