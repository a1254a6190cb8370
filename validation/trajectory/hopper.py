import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Mask
from locust_bench.models.geometry import norm
from locust_bench.models.hopper import Hopper
from locust_bench.validation.trajectory.gap import Gap, Limit, Reading, chord

_STILL = {"speed": 0, "hop_speed": 0, "noise": 0}


def _never_pauses(p: Hopper) -> bool:
    return not p.pause_time and p.resume_probability == 1


def chance(gap: Gap) -> str:
    """A field that the file lacks is as unknown as a random number."""
    p, fields = gap.p, gap.before
    crowding_counts = p.crowded_hop_probability > p.hop_probability
    uncertain_hops = 0 < p.hop_probability < 1 or (
        crowding_counts and (p.crowded_hop_probability < 1 or "crowded" not in fields)
    )
    parts = {
        "each random direction, and so the steering": p.noise,
        "who hops": p.hop_speed and uncertain_hops,
        "who pauses": not _never_pauses(p)
        and (0 < p.resume_probability < 1 or "timer" not in fields),
    }
    return "; ".join(name for name, present in parts.items() if present)


def limits(gap: Gap) -> Iterator[Limit]:
    p, position = gap.p, gap.after["position"]
    outside = np.maximum(-position, position - p.box).max(axis=-1)
    yield Limit("the walls", "position", "the distance beyond them", outside, gap.slop("position"))
    yield gap.top_speed(p.speed + p.hop_speed)
    if gap.steps == 1:
        yield from _strides(gap)
        yield from _at_the_new_positions(gap)


def _far_from_walls(gap: Gap, margin: float = 0) -> Mask:
    position, p = gap.before["position"], gap.p
    nearest = np.minimum(position, p.box - position).min(axis=-1)
    return nearest > p.speed + p.hop_speed + margin + gap.slop("position")


def _strides(gap: Gap) -> Iterator[Limit]:
    p, length, slop = gap.p, norm(gap.moved), gap.slop("position")
    high = np.where(_far_from_walls(gap), slop, np.inf)
    marching_off = np.minimum(abs(length - p.speed), abs(length - p.speed - p.hop_speed))
    off = marching_off if _never_pauses(p) else np.minimum(marching_off, length)
    if "timer" in gap.before:
        was, timer = gap.before["timer"], gap.after["timer"]
        restarted = (was <= -p.pause_time) & (timer == p.march_time - 1)
        yield Limit(
            "the timers",
            "timer",
            "its difference from the countdown",
            abs(timer - was + 1) * ~restarted,
            0,
        )
        off = np.where(timer >= 0, marching_off, length)
    yield Limit(
        "each stride: a rest, a walk or a hop", "position", "its difference in length", off, high
    )
    if p.noise < 0.5:
        stray = norm(gap.moved - length[:, None] * gap.before["heading"])
        reach = (
            length * (chord(math.asin(p.noise / (1 - p.noise))) + gap.slop("heading")) + 2 * high
        )
        yield Limit(
            "each stride's direction, to within the noise",
            "position",
            "its distance from a straight stride",
            stray,
            reach,
        )


def _at_the_new_positions(gap: Gap) -> Iterator[Limit]:
    """Steering comes last, so it can be done again from where the agents ended up."""
    blurs = (
        gap.blurs[0] | {k: v for k, v in gap.blurs[1].items() if k == "position"},
        gap.blurs[1],
    )
    there = gap.but(before={"position": gap.after["position"].clip(0, gap.p.box)})
    there = dataclasses.replace(there, blurs=blurs)
    still = there.frame(**_STILL)
    if "crowded" in gap.after:
        yield there.near(still, "crowded", "who is crowded")
    if not gap.p.noise:
        unmirrored = _far_from_walls(gap, gap.p.alignment_radius + gap.p.speed + gap.p.hop_speed)
        yield there.near(still, "heading", "the steering", np.where(unmirrored, 0, np.inf))


def readings(p: Hopper) -> Iterator[Reading]:
    yield Reading({"zone_sum": "raw" if p.zone_sum == "unit" else "unit"})
    yield Reading({"occlusion": 10**9}, "nothing blocks attraction")
    yield Reading({"inertia": 1 - p.inertia}, "inertia weighs the social pull, not the old heading")
    yield Reading({"hop_speed": max(p.hop_speed - p.speed, 0)}, "a hop replaces the walk")
