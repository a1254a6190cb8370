"""Strömbom et al. (2019). Both updates of Fig. 2 change the state in place."""

from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats, Indices, State
from locust_bench.impls.numpy_cpu.neighbours import flat, pairs_within, tree_of, with_margin
from locust_bench.impls.numpy_cpu.probing import unit
from locust_bench.models.geometry import direction, dot, minimum_image, wrapped
from locust_bench.models.strombom import Strombom, turn_takers
from locust_bench.streams import Draws, Stream

_EVERYONE_UP_TO = 400
_TURNS_AT_ONCE = 64


def move(state: State, agents: Indices, drift: Floats, pull: Floats, p: Strombom) -> None:
    """`drift` is the old heading plus noise, and `pull` the sum of displacements (eq. 2.1)."""
    position, heading = flat(state["position"]), flat(state["heading"])
    new = unit(drift[agents] + p.attraction * unit(pull), otherwise=heading[agents])
    heading[agents], position[agents] = new, wrapped(position[agents] + p.speed * new, p.box)


def together(state: State, agents: Indices, drift: Floats, p: Strombom) -> None:
    pull = np.empty_like(drift)
    for pairs in pairs_within(state["position"], p.radius, p.box):
        neighbours = pairs.where(pairs.distance < p.radius)
        pull[pairs.focal] = neighbours.sum(neighbours.displacement)
    move(state, agents.ravel(), drift, pull[agents.ravel()], p)


def one_by_one(state: State, agents: Indices, drift: Floats, p: Strombom) -> None:
    position = flat(state["position"])
    for movers, others in _turns(state["position"], agents, p):
        displacement = minimum_image(position.take(others, axis=0) - position[movers, None], p.box)
        near = dot(displacement, displacement) < p.radius**2
        move(state, movers, drift, (displacement * near[..., None]).sum(axis=1), p)


def _turns(position: Floats, agents: Indices, p: Strombom) -> Iterator[tuple[Indices, Indices]]:
    """Who moves next, and for each all who might be near. Small replicates move side by side."""
    replicates, n, _ = position.shape
    if n <= _EVERYONE_UP_TO:
        everyone = np.arange(replicates * n).reshape(replicates, n)
        yield from ((movers, everyone) for movers in agents.T)
        return
    reach = with_margin(p.radius + p.speed, position, p.box)  # a neighbour may have moved once
    for replicate, order in enumerate(agents):
        tree, offset = tree_of(position[replicate], p.box), replicate * n
        for first in range(0, len(order), _TURNS_AT_ONCE):
            movers = order[first : first + _TURNS_AT_ONCE]
            for k, others in enumerate(tree.query_ball_point(tree.data[movers - offset], reach)):
                yield movers[k : k + 1], offset + np.array([others])


def step(state: State, p: Strombom, draws: Draws) -> State:
    state = {name: values.copy() for name, values in state.items()}
    angle, ticket = draws.uniform(Stream.MOTION, state["heading"].dtype)[:2]
    drift = flat(state["heading"] + p.noise * direction(2 * np.pi * angle))
    shuffled = np.argsort(ticket, kind="stable") + draws.n * np.arange(len(ticket))[:, None]
    turns = turn_takers(p.async_fraction, draws.n)
    phases = [(one_by_one, shuffled[:, :turns]), (together, shuffled[:, turns:])]
    for update, agents in phases if p.async_first else reversed(phases):
        if agents.size:
            update(state, agents, drift, p)
    return state
