"""Topaz's model by a fast multipole method, whose cost grows as N.

Space is cut into a `quadtree` of boxes. Agents in touching boxes pull on each other directly. From
further off, a box's agents are replaced by weights on a lattice of `nodes`, and the pull on them is
interpolated from the pull on those nodes. See Fong and Darve (2009) for the method.

An exponential can be interpolated over only a few of its lengths. So no box wider than
`nodes.widest_box` has nodes, and what lies beyond the widest is left to `distant`.
"""

from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Array
from locust_bench.engine import Setup
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.draws import Moment
from locust_bench.impls.numba_cpu.kernel import Params, Swarm, new_table
from locust_bench.impls.numba_cpu.models.topaz.rules import X, Z, fly
from locust_bench.impls.numba_cpu.models.topaz.tree import far
from locust_bench.impls.numba_cpu.models.topaz.tree.distant import add_distant_pulls
from locust_bench.impls.numba_cpu.models.topaz.tree.pulls import add_near_pulls
from locust_bench.impls.numba_cpu.models.topaz.tree.quadtree import (
    AGENT,
    BOXES,
    DISTINCT_END,
    END,
    LEVEL_START,
    LEVELS,
    ONE_LEAF_UP_TO,
    PULL_X,
    PULL_Z,
    START,
    Tree,
    build,
    has_nodes,
    is_leaf,
    is_top,
    new_tree,
)
from locust_bench.impls.numba_cpu.team import Team, barrier, next_task

AGENTS_PER_THREAD = ONE_LEAF_UP_TO


class Workspace(NamedTuple):
    tree: Tree
    tables: far.Tables
    social: Array


@inlined
def step(swarm: Swarm, space: Workspace, p: Params, moment: Moment, team: Team) -> None:
    tree, tables = space.tree, space.tables
    build(tree, swarm, team)
    boxes, levels = tree.counts[BOXES], tree.counts[LEVELS]
    for level in range(levels - 1, -1, -1):
        box = tree.counts[LEVEL_START + level] + next_task(team)
        while box < tree.counts[LEVEL_START + level + 1]:
            if has_nodes(tree, box):
                far.weigh(tree, tables, box, team.rank)
            box = tree.counts[LEVEL_START + level] + next_task(team)
        barrier(team)

    batches, task = (boxes + far.BATCH - 1) // far.BATCH, next_task(team)
    while task < batches + boxes:
        if task < batches:
            start = task * far.BATCH
            far.add_pulls(tree, tables, p, start, min(start + far.BATCH, boxes), team.rank)
        elif is_leaf(tree, task - batches):
            add_near_pulls(tree, p, task - batches, team.rank)
        task = next_task(team)
    barrier(team)

    for level in range(levels):
        box = tree.counts[LEVEL_START + level] + next_task(team)
        while box < tree.counts[LEVEL_START + level + 1]:
            if is_top(tree, box):
                add_distant_pulls(tree, tables.nodes, p, box, team.rank)
            if has_nodes(tree, box):
                far.hand_down(tree, tables, box, team.rank)
            if is_leaf(tree, box):
                _return_to_agents(tree, box, space.social)
            box = tree.counts[LEVEL_START + level] + next_task(team)
        barrier(team)
    fly(swarm, space.social, p, moment, team)


@inlined
def _return_to_agents(tree: Tree, leaf: int, social: Array) -> None:
    for column in range(tree.links[leaf, START], tree.links[leaf, END]):
        agent, alike = tree.agents[AGENT, column], min(column, tree.links[leaf, DISTINCT_END] - 1)
        social[X, agent], social[Z, agent] = tree.loads[PULL_X, alike], tree.loads[PULL_Z, alike]


def nanoseconds(n: int) -> float:
    return 20 + min(n, 1000)


def workspace(setup: Setup, team_size: int) -> Workspace:
    tree = new_tree(setup.n, setup.params, team_size)
    return Workspace(tree, far.new_tables(), new_table(2, setup.n, dtype=np.float32))
