import dataclasses
from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.impls.numpy_cpu.hopper import social_pull
from locust_bench.impls.numpy_cpu.neighbours import pairs_within
from locust_bench.models.geometry import norm, unit
from locust_bench.models.hopper import Hopper
from locust_bench.validation.trajectory.draws import (
    Draw,
    Event,
    angle_from,
    angle_of,
    deflections,
    to_the_left,
)
from locust_bench.validation.trajectory.gap import (
    Gap,
    Limit,
    Reading,
    Rule,
    chord,
    far_from_the_edges,
    other_zone_sum,
)
from locust_bench.validation.trajectory.hopper_strides import never_pauses, strides, timers

ORDER = ("timer", "position", "crowded", "heading")
_STILL = {"speed": 0, "hop_speed": 0, "noise": 0}


def chance(gap: Gap) -> str:
    """A field that the file lacks is as unknown as a random number."""
    p, fields = gap.p, gap.before
    crowding_counts = p.crowded_hop_probability > p.hop_probability
    uncertain_hops = 0 < p.hop_probability < 1 or (
        crowding_counts and (p.crowded_hop_probability < 1 or "crowded" not in fields)
    )
    parts = {
        "each random direction": p.noise,
        "who hops": p.hop_speed and uncertain_hops,
        "who pauses": not never_pauses(p)
        and (0 < p.resume_probability < 1 or "timer" not in fields),
    }
    return "; ".join(name for name, present in parts.items() if present)


def quiet(p: Hopper) -> dict[str, object]:
    """Crowded agents still hop, and paused ones still resume."""
    return {
        "noise": 0,
        "hop_probability": int(p.hop_probability == 1),
        "crowded_hop_probability": int(p.crowded_hop_probability > 0),
        "resume_probability": int(p.resume_probability > 0),
    }


def limits(gap: Gap) -> Iterator[Limit]:
    p, position = gap.p, gap.after["position"]
    outside = np.maximum(-position, position - p.box).max(axis=-1)
    yield Limit("the walls", "position", "the distance beyond them", outside, gap.slop("position"))
    yield gap.top_speed(p.speed + p.hop_speed)
    if gap.steps == 1:
        yield from _moves(gap)
        yield from _at_the_new_positions(gap)


def _moves(gap: Gap) -> Iterator[Limit]:
    p, found, clocks, slop = gap.p, gap.once(strides), gap.once(timers), gap.slop("position")
    if "timer" in gap.before:
        was, timer = gap.before["timer"], gap.after["timer"]
        restarted = (was <= -p.pause_time) & (timer == p.march_time - 1)
        off = abs(timer - was + 1) * ~restarted
        yield Limit("the timers", "timer", "its difference from the countdown", off, 0)
    else:
        must_last = np.where(clocks.highest > 0, clocks.marched == 0, clocks.marched == 1)
        left = np.where(clocks.highest > 0, clocks.highest, clocks.highest + p.pause_time)
        what, high = "the time left of its march or pause", np.where(clocks.exact, 0, np.inf)
        yield Limit("the pauses", "position", what, np.where(must_last, left, 0), high)
    rule = "each stride: a rest, a walk or a hop"
    yield Limit(rule, "position", "its difference in length", found.off_length, slop)
    if p.noise < 0.5:
        yield Limit(
            "each stride's direction, to within the noise",
            "position",
            "its distance from a straight stride",
            found.off_line,
            norm(found.move) * found.widest + 2 * slop,
        )


def _at_the_new_positions(gap: Gap) -> Iterator[Limit]:
    """Steering comes last, so it can be done again from where the agents ended up.

    A stride shows the heading that the noise left. That of an agent at rest is known less well.
    """
    found = gap.once(strides)
    by_stride = _swing(gap.slop("position"), norm(found.move))
    shown = by_stride < np.minimum(found.widest, 2)
    heading = np.where(shown[:, None], unit(found.move), gap.before["heading"])
    doubt = np.where(found.sure, np.minimum(by_stride, found.widest), 2)
    blur = gap.blurs[0] | {k: v for k, v in gap.blurs[1].items() if k == "position"}
    position = gap.after["position"].clip(0, gap.p.box)
    there = gap.but({"position": position, "heading": heading * found.flips})
    there = dataclasses.replace(there, blurs=(blur, gap.blurs[1]))
    still = there.frame(**_STILL)
    if "crowded" in gap.after:
        yield there.near(still, "crowded", "who is crowded")
    reach, gap.memory[f"crowded at {gap.step + 1}"] = _steering_doubt(there, doubt)
    yield there.near(still, "heading", "the steering", reach)


def _steering_doubt(there: Gap, doubt: Floats) -> tuple[Floats, Floats]:
    """How far doubt about the headings can move each new one, and who is crowded, or NaN."""
    p, slop = there.p, there.slop("position").max()
    position, heading = there.before["position"][None], there.before["heading"][None]
    radii = np.array(
        [p.repulsion_radius, p.alignment_radius, p.attraction_radius][: 2 + bool(p.attraction)]
    )
    along, crowded = np.zeros_like(doubt), np.zeros_like(doubt)
    for pairs in pairs_within(position, radii[-1] + slop):
        edges = abs(pairs.distance[:, None] - radii) <= slop
        aligning = pairs.where((pairs.distance > radii[0]) & (pairs.distance <= radii[1]))
        error = aligning.sum(doubt[aligning.other, None])[:, 0]
        if p.zone_sum == "unit":
            error = _swing(error, norm(aligning.sum(aligning.of_other(heading))))
        along[pairs.focal] = np.where(pairs.where(edges.any(axis=1)).count(), np.inf, error)
        close = pairs.where(pairs.distance <= radii[0]).count() > 0
        crowded[pairs.focal] = np.where(pairs.where(edges[:, 0]).count(), np.nan, close)
    pull = social_pull(position, heading, p)[0][0]
    swing = np.where(np.isinf(along), 2, _swing(p.alignment * np.minimum(along, 1e9), norm(pull)))
    blend = p.inertia * heading[0] + (1 - p.inertia) * unit(pull)
    reach = _swing(p.inertia * doubt + (1 - p.inertia) * swing, norm(blend))
    return np.where(norm(blend) > 0, reach, np.maximum(reach, doubt)), crowded


def _swing(error: Floats, length: Floats) -> Floats:
    """How far an error in a vector of that length can move its direction."""
    share = error / np.maximum(length, 1e-100)
    return np.where(share < 1, chord(np.arcsin(np.minimum(share, 1))), 2)


def draws(gap: Gap) -> Iterator[Draw | Event]:
    p, found, clocks, slop = gap.p, gap.once(strides), gap.once(timers), gap.slop("position")
    old, length, marching = gap.before["heading"], norm(found.move), clocks.marched == 1
    groups = {}
    if p.noise:
        doubt = np.where(found.sure, _swing(slop, length) + gap.slop("heading"), np.pi)
        uniform, blur = deflections((1 - p.noise) * old, p.noise, found.move, doubt)
        turns = abs(angle_from(old, found.move))[~np.isnan(uniform[0])]
        widest = np.arcsin(p.noise / (1 - p.noise)) if p.noise <= 0.5 else np.pi
        span = turns.max(initial=0), widest
        turn = Draw("the random turns", "position", uniform, blur, (to_the_left(old),), span=span)
        yield dataclasses.replace(turn, bearing=angle_of(old))
        if not np.isnan(uniform[0, marching]).any():  # or else only hops would show their turns
            groups = {"with a turn left": uniform[0] > 0.5, "with a turn right": uniform[0] < 0.5}

    crowded = gap.memory.pop(f"crowded at {gap.step}", np.full(len(old), np.nan))
    crowded = gap.before.get("crowded", crowded)
    if p.hop_speed:
        more = max(p.crowded_hop_probability - p.hop_probability, 0)
        probability = p.hop_probability + (more * crowded if more else 0)
        probability = np.where(
            marching & found.sure & (2 * slop < p.hop_speed), probability, np.nan
        )
        groups |= {"when crowded": crowded == 1, "when not crowded": crowded == 0}
        yield Event("hops", "position", length > p.speed + p.hop_speed / 2, probability, 0, groups)
    if not never_pauses(p):
        due = (clocks.highest <= -p.pause_time) & ~np.isnan(clocks.marched)
        yield Event(
            "resumptions", "position", marching, np.where(due, p.resume_probability, np.nan)
        )


def rules(p: Hopper) -> Iterator[Rule]:
    if p.repulsion or p.alignment or p.attraction:
        needs = "agents within the alignment radius of each other"
        yield Rule("the steering", Reading({"inertia": 1}, "agents do not steer"), needs)
    yield Rule("repulsion", Reading({"repulsion": 0}, "agents do not repel"))
    yield Rule("alignment", Reading({"alignment": 0}, "agents do not align"))
    yield Rule("attraction", Reading({"attraction": 0}, "agents do not attract"))
    if p.attraction:
        yield Rule("occlusion", Reading({"occlusion": 10**9}, "nothing blocks attraction"))
    if p.hop_probability or p.crowded_hop_probability:
        yield Rule("the hops", Reading({"hop_speed": 0}, "agents never hop"))
    tireless = {"pause_time": 0, "resume_probability": 1}
    yield Rule("the pauses", Reading(tireless, "agents never pause"))
    yield Rule("the walls", far_from_the_edges("there are no walls", box=p.box))


def readings(p: Hopper) -> Iterator[Reading]:
    yield other_zone_sum(p.zone_sum)
    yield Reading({"occlusion": 10**9}, "nothing blocks attraction")
    yield Reading({"inertia": 1 - p.inertia}, "inertia weighs the social pull, not the old heading")
    yield Reading({"hop_speed": max(p.hop_speed - p.speed, 0)}, "a hop replaces the walk")
