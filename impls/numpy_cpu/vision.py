"""Krongauz et al. (2024). Vectors in the plane are complex numbers wherever they must be turned."""

import math

import numpy as np

from locust_bench.arrays import Array, Floats, Mask, State
from locust_bench.impls.numpy_cpu.neighbours import Pairs, flat, pairs_within
from locust_bench.impls.numpy_cpu.sight import (
    angle_of,
    diagonals,
    outlines,
    widest_pieces,
    wrapped_angle,
)
from locust_bench.models.geometry import direction, dot, minimum_image, norm, unit, wrapped
from locust_bench.models.vision import CORRIDOR_MARGIN, INNER_PUSH, OUTER_PUSH, RING_MARGIN, Vision
from locust_bench.streams import Draws


def as_complex(vectors: Floats) -> Array:
    return vectors[..., 0] + 1j * vectors[..., 1]


def facing(velocity: Floats) -> Array:
    """A body at rest lies along x."""
    return as_complex(unit(velocity, otherwise=np.array([1, 0], velocity.dtype)))


def estimates(state: State, pairs: Pairs, p: Vision) -> tuple[Floats, Mask]:
    """Each neighbour's velocity as its observer reads it, and whether the observer heeds it.

    The pairs come sorted by observer, nearest first.
    """
    own, was = pairs.focal[pairs.slot], pairs.of_other(state["previous_position"])
    now = as_complex(pairs.displacement)
    before = as_complex(minimum_image(was - flat(state["previous_position"])[own], p.period))
    recalled = as_complex(minimum_image(was - flat(state["position"])[own], p.period))
    heading, old_heading = (facing(flat(state[k])) for k in ("velocity", "previous_velocity"))
    own_turn = heading[own] * old_heading[own].conj()

    centres = now, before if p.dynamics == "printed" else recalled
    arcs = [
        diagonals(centre, each[pairs.other], p.aspect, apart)
        if p.outline == "diagonal"
        else outlines(centre, each[pairs.other], p.aspect)
        for centre, each, apart in zip(centres, (heading, old_heading), (now, before), strict=True)
    ]
    alpha, old_alpha = (each.width for each in arcs)
    line_of_sight = unit(pairs.displacement)
    bearing_change = angle_of(now * (before * own_turn).conj())
    heeded = (alpha > 0) & (old_alpha > 0)

    if p.strategy != "principal":  # Table 1
        rank = np.arange(len(own)) - np.searchsorted(pairs.slot, pairs.slot)
        (piece, covered), (old_piece, was_covered) = (
            widest_pieces(each, (centre != 0) & (each.width > 0), rank)
            for each, centre in zip(arcs, centres, strict=True)
        )
        partly = covered | was_covered
        heeded &= ~partly if p.strategy == "omid" else (piece.width > 0) & (old_piece.width > 0)
        if p.strategy == "partid":
            alpha, old_alpha = piece.width, old_piece.width
            line_of_sight = np.where(partly[:, None], direction(piece.middle), line_of_sight)
            piece_moved = wrapped_angle(piece.middle - old_piece.middle - angle_of(own_turn))
            bearing_change = np.where(partly, piece_moved, bearing_change)

    diagonal, alpha = math.hypot(1, 1 / p.aspect), np.where(heeded, alpha, 1)
    radial = -(alpha - old_alpha) * diagonal / (4 * np.sin(alpha / 2) ** 2)  # eq. 6
    tangential = bearing_change * diagonal / (2 * np.tan(alpha / 2))  # eq. 4 and 9
    estimate = (radial + 1j * tangential) * as_complex(line_of_sight)
    return np.stack([estimate.real, estimate.imag], axis=-1), heeded


def mean_estimate(state: State, p: Vision) -> tuple[Floats, Mask]:
    """Eq. 3, and who has any neighbour to go by."""
    mean, count = np.empty_like(state["velocity"]), np.empty(state["velocity"].shape[:2], int)
    for unsorted in pairs_within(state["position"], p.radius, p.period):
        pairs = unsorted.at(np.lexsort([unsorted.other, unsorted.distance, unsorted.slot]))
        estimate, heeded = estimates(state, pairs, p)
        pairs = pairs.where(heeded)
        flat(count)[pairs.focal] = seen = pairs.count()
        flat(mean)[pairs.focal] = pairs.sum(estimate[heeded]) / np.maximum(seen, 1)[:, None]
    return mean, count > 0


def clipped(velocity: Floats, speed: float) -> Floats:
    return np.where(norm(velocity)[..., None] > speed, speed * unit(velocity), velocity)


def off_the_walls(position: Floats, velocity: Floats, p: Vision) -> Floats:
    if p.arena == "corridor":
        x, vx = position[..., 0], velocity[..., 0]
        leaving = (x < CORRIDOR_MARGIN) & (vx < 0) | (x > p.width - CORRIDOR_MARGIN) & (vx > 0)
        vx = np.where(leaving, vx * (np.tanh(abs(vx) / (2 * p.speed)) - 1), vx)
        return np.stack([vx, velocity[..., 1]], axis=-1)
    if p.arena == "ring":
        distance, outward = norm(position), unit(position)
        leaving = (distance > p.outer_radius - RING_MARGIN) & (dot(velocity, outward) > 0)
        push = INNER_PUSH * (distance < p.inner_radius + RING_MARGIN) - OUTER_PUSH * leaving
        return velocity + p.speed * push[..., None].astype(velocity.dtype) * outward
    return velocity


def step(state: State, p: Vision, draws: Draws) -> State:
    position, old_velocity = state["position"], state["velocity"]
    desired, steers = mean_estimate(state, p)
    if draws.step == 0:  # there is no earlier frame, unless the start state supplies one
        moved = position != state["previous_position"]
        turned = old_velocity != state["previous_velocity"]
        steers &= (moved | turned).any(axis=-1)

    if p.dynamics == "printed":
        steered = (1 - p.steering) * old_velocity + p.steering * desired  # eq. 2
    else:
        steered = old_velocity + p.steering * clipped(desired, p.speed)
    velocity = clipped(np.where(steers[..., None], steered, old_velocity), p.speed)
    velocity = off_the_walls(position, velocity, p)
    move = old_velocity if p.dynamics == "printed" else velocity  # eq. 1
    if p.dynamics == "simulator" and p.arena != "ring":
        velocity = p.speed * unit(velocity)
    return {
        "position": wrapped(position + move, p.period),
        "velocity": velocity,
        "previous_position": position,
        "previous_velocity": old_velocity,
    }
