"""Couzin et al. (2002)."""

import math

import numpy as np

from locust_bench.arrays import Floats, State
from locust_bench.impls.numpy_cpu.neighbours import flat, pairs_within
from locust_bench.impls.numpy_cpu.probing import unit
from locust_bench.models.couzin import DEAD_ASTERN, Couzin, edge_of_view, turning_limit
from locust_bench.models.geometry import dot, norm, on_sphere
from locust_bench.streams import Draws, Stream


def social_direction(position: Floats, heading: Floats, p: Couzin) -> Floats:
    """Not yet normalised, and zero for an agent that sees no one."""
    wanted = np.empty_like(heading)
    for pairs in pairs_within(position, p.outer_radius):
        towards = unit(pairs.displacement)
        ahead = flat(heading)[pairs.focal].take(pairs.slot, axis=0)
        visible = dot(towards, ahead) >= edge_of_view(p)
        close = pairs.distance < p.repulsion_radius
        near = pairs.distance < p.repulsion_radius + p.orientation_width

        repelling, orienting = pairs.where(close), pairs.where(visible & near)
        away = -repelling.sum(unit(repelling.displacement))
        along = orienting.sum(orienting.of_other(heading))
        closer = pairs.sum(towards * (visible & ~near)[:, None])
        if p.zone_sum == "unit":
            along, closer = unit(along), unit(closer)
        flat(wanted)[pairs.focal] = np.where(repelling.count()[:, None] > 0, away, along + closer)
    return wanted


def across(vector: Floats, axis: Floats) -> Floats:
    """The part of the vector at right angles to a unit axis."""
    return vector - dot(vector, axis)[..., None] * axis


def turned_towards(heading: Floats, wanted: Floats, limit: float, any_side: Floats) -> Floats:
    within_reach = norm(wanted - heading) <= 2 * math.sin(limit / 2)
    side = across(wanted, heading)
    side = np.where(norm(side)[..., None] < DEAD_ASTERN, any_side, side)
    side = unit(across(side, heading))  # again, since a short side is mostly rounding
    as_far_as_allowed = math.cos(limit) * heading + math.sin(limit) * side
    return unit(np.where(within_reach[..., None], wanted, as_far_as_allowed))


def steered(heading: Floats, wanted: Floats, p: Couzin, uniform: Floats) -> Floats:
    """The new heading, after an error in the wanted direction."""
    any_side = on_sphere(uniform[:2])
    normal = np.sqrt(-2 * np.log(1 - uniform[2])) * np.cos(2 * np.pi * uniform[3])  # Box and Muller
    error = p.noise * normal[..., None]
    wanted = np.cos(error) * wanted + np.sin(error) * unit(across(any_side, wanted))
    return turned_towards(heading, wanted, turning_limit(p), any_side)


def step(state: State, p: Couzin, draws: Draws) -> State:
    position, heading = state["position"], state["heading"]
    wanted = unit(social_direction(position, heading, p), otherwise=heading)
    heading = steered(heading, wanted, p, draws.uniform(Stream.MOTION, heading.dtype))
    return {"position": position + p.speed * p.dt * heading, "heading": heading}
