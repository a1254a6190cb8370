"""Bach (2018), in the order of appendix A.1."""

import numpy as np

from locust_bench.arrays import Floats, Mask, State
from locust_bench.impls.numpy_cpu.neighbours import flat, pairs_within
from locust_bench.impls.numpy_cpu.probing import unit
from locust_bench.models.geometry import direction
from locust_bench.models.hopper import Hopper
from locust_bench.streams import Draws, Stream, chance


def mirrored(position: Floats, heading: Floats, box: float) -> tuple[Floats, Floats]:
    below, above = position < 0, position > box
    position = np.where(below, -position, np.where(above, 2 * box - position, position))
    return position, np.where(below | above, -heading, heading)


def social_pull(position: Floats, heading: Floats, p: Hopper) -> tuple[Floats, Mask]:
    """The weighted zone sums of eq. 4, and who has anyone in the repulsion zone."""
    pull, crowded = np.empty_like(heading), np.empty(heading.shape[:2], bool)
    reach = p.attraction_radius if p.attraction else p.alignment_radius
    for pairs in pairs_within(position, reach):
        close, near = pairs.distance <= p.repulsion_radius, pairs.distance <= p.alignment_radius
        repelling, aligning = pairs.where(close), pairs.where(near & ~close)
        occluded = repelling.count() + aligning.count() > p.occlusion
        attracting = pairs.where(~near & ~occluded[pairs.slot])

        away = -repelling.sum(unit(repelling.displacement))
        along = aligning.sum(aligning.of_other(heading))
        towards = attracting.sum(unit(attracting.displacement))
        if p.zone_sum == "unit":
            away, along, towards = unit(away), unit(along), unit(towards)
        flat(pull)[pairs.focal] = p.repulsion * away + p.alignment * along + p.attraction * towards
        flat(crowded)[pairs.focal] = repelling.count() > 0
    return pull, crowded


def step(state: State, p: Hopper, draws: Draws) -> State:
    position, heading, timer = state["position"], state["heading"], state["timer"]
    angle, resume_toss, hop_toss, _ = draws.uniform(Stream.MOTION, position.dtype)

    stray = direction(2 * np.pi * angle)
    heading = unit((1 - p.noise) * heading + p.noise * stray, otherwise=heading)  # eq. 2

    resumes = (timer <= -p.pause_time) & (resume_toss < chance(p.resume_probability))
    timer = np.where(resumes, p.march_time, timer)
    hops = hop_toss < chance(p.hop_probability)
    hops |= state["crowded"] & (hop_toss < chance(p.crowded_hop_probability))
    speed = np.where(timer > 0, p.speed + p.hop_speed * hops, 0).astype(position.dtype)
    position, heading = mirrored(position + speed[..., None] * heading, heading, p.box)  # eq. 1

    pull, crowded = social_pull(position, heading, p)
    heading = unit(p.inertia * heading + (1 - p.inertia) * unit(pull), otherwise=heading)  # eq. 3
    return state | {
        "position": position,
        "heading": heading,
        "timer": timer - 1,
        "crowded": crowded,
    }
