"""How `check` judges another program's hopper steps."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from locust_bench.arrays import Floats, Mask
from locust_bench.impls.numpy_cpu.hopper import social_pull
from locust_bench.impls.numpy_cpu.neighbours import pairs_within
from locust_bench.models.geometry import norm, unit
from locust_bench.models.hopper import Hopper
from locust_bench.validation.model_checks import TrajectoryChecks
from locust_bench.validation.trajectory.draws import (
    Draw,
    Event,
    angle_from,
    angle_of,
    deflections,
    to_the_left,
)
from locust_bench.validation.trajectory.frame_pair import FramePair, Limit, chord
from locust_bench.validation.trajectory.variants import (
    Rule,
    Variant,
    far_from_the_edges,
    other_zone_sum,
)

_MIRRORS = np.array(list(itertools.product(range(3), repeat=2)))
"""For each axis: no wall, the near one or the far one."""


@dataclass(frozen=True)
class Strides:
    move: Floats
    """As it would have been with no walls."""
    flips: Floats
    """-1 on each axis along which a wall turned the agent back, and otherwise 1."""
    sure: Mask
    """Whether no other way off the walls would fit."""
    off_length: Floats
    off_line: Floats
    widest: Floats
    """How far the noise can take a unit heading."""


@dataclass(frozen=True)
class Timers:
    """Before the step. A file without them shows them once an agent has stopped or started."""

    highest: Floats
    exact: Mask
    marched: Floats
    """1 or 0, or NaN if the file has too few digits to say."""


def never_pauses(p: Hopper) -> bool:
    return not p.pause_time and p.resume_probability == 1


def strides(pair: FramePair) -> Strides:
    """What each hopper did in a step, worked out from where it ended up."""
    p, end, rounding = pair.p, pair.after["position"], pair.rounding("position")
    images = np.stack([end, -end, 2 * p.box - end])
    moves = np.stack([images[_MIRRORS[:, k], :, k] for k in (0, 1)], -1) - pair.before["position"]
    length = norm(moves)
    marching_off = np.minimum(abs(length - p.speed), abs(length - p.speed - p.hop_speed))
    if never_pauses(p):
        off_length = marching_off
    elif "timer" in pair.after:
        off_length = np.where(pair.after["timer"] >= 0, marching_off, length)
    else:
        off_length = np.minimum(marching_off, length)
    cone = chord(math.asin(p.noise / (1 - p.noise))) if p.noise < 0.5 else 2
    widest = cone + pair.rounding("heading") / max(1 - 2 * p.noise, 0.01) ** 0.5
    off_line = norm(moves - length[..., None] * pair.before["heading"])
    misfit = np.maximum(off_length - rounding, off_line - length * widest - 2 * rounding)
    best = misfit.argmin(axis=0), np.arange(len(end))
    flips, sure = np.where(_MIRRORS[best[0]], -1.0, 1.0), (misfit <= 0).sum(axis=0) <= 1
    return Strides(moves[best], flips, sure, off_length[best], off_line[best], widest)


def timers(pair: FramePair) -> Timers:
    p, n, found = pair.p, pair.setup.n, pair.once(strides)
    if "timer" in pair.before:
        return Timers(pair.before["timer"], np.ones(n, bool), 1.0 * (pair.after["timer"] >= 0))
    clear = found.sure & (2 * pair.rounding("position") < p.speed)
    marched = np.where(clear, norm(found.move) > p.speed / 2, np.nan)
    unknown = np.full(n, np.inf), np.zeros(n, bool), np.full(n, np.nan)
    highest, exact, marched_before = pair.memory.get(f"timers at {pair.step}", unknown)
    pair.memory.pop(f"timers at {pair.step}", None)

    started, stopped = (marched == 1) & (highest <= 0), (marched == 0) & (marched_before == 1)
    later = np.where(marched == 0, np.minimum(highest, 0), np.where(exact, highest, np.inf))
    later = np.where(started, p.march_time, np.where(clear, later, np.inf)) - 1
    pair.memory[f"timers at {pair.step + 1}"] = later, clear & (exact | started | stopped), marched
    return Timers(highest, exact, marched)


_STILL = {"speed": 0, "hop_speed": 0, "noise": 0}


def chance(pair: FramePair) -> str:
    """A field that the file lacks is as unknown as a random number."""
    p, fields = pair.p, pair.before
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


def limits(pair: FramePair) -> Iterator[Limit]:
    p, position = pair.p, pair.after["position"]
    outside = np.maximum(-position, position - p.box).max(axis=-1)
    yield Limit(
        "the walls", "position", "the distance beyond them", outside, pair.rounding("position")
    )
    yield pair.top_speed(p.speed + p.hop_speed)
    if pair.steps == 1:
        yield from _moves(pair)
        yield from _at_the_new_positions(pair)


def _moves(pair: FramePair) -> Iterator[Limit]:
    p, found, clocks, rounding = (
        pair.p,
        pair.once(strides),
        pair.once(timers),
        pair.rounding("position"),
    )
    if "timer" in pair.before:
        was, timer = pair.before["timer"], pair.after["timer"]
        restarted = (was <= -p.pause_time) & (timer == p.march_time - 1)
        off = abs(timer - was + 1) * ~restarted
        yield Limit("the timers", "timer", "its difference from the countdown", off, 0)
    else:
        must_last = np.where(clocks.highest > 0, clocks.marched == 0, clocks.marched == 1)
        left = np.where(clocks.highest > 0, clocks.highest, clocks.highest + p.pause_time)
        what, high = "the time left of its march or pause", np.where(clocks.exact, 0, np.inf)
        yield Limit("the pauses", "position", what, np.where(must_last, left, 0), high)
    rule = "each stride: a rest, a walk or a hop"
    yield Limit(rule, "position", "its difference in length", found.off_length, rounding)
    if p.noise < 0.5:
        yield Limit(
            "each stride's direction, to within the noise",
            "position",
            "its distance from a straight stride",
            found.off_line,
            norm(found.move) * found.widest + 2 * rounding,
        )


def _at_the_new_positions(pair: FramePair) -> Iterator[Limit]:
    """Steering comes last, so it can be done again from where the agents ended up.

    A stride shows the heading that the noise left. That of an agent at rest is known less well.
    """
    found = pair.once(strides)
    by_stride = _swing(pair.rounding("position"), norm(found.move))
    shown = by_stride < np.minimum(found.widest, 2)
    heading = np.where(shown[:, None], unit(found.move), pair.before["heading"])
    doubt = np.where(found.sure, np.minimum(by_stride, found.widest), 2)
    before, after = pair.print_errors
    before = before | {k: v for k, v in after.items() if k == "position"}
    position = pair.after["position"].clip(0, pair.p.box)
    there = pair.but({"position": position, "heading": heading * found.flips})
    there = dataclasses.replace(there, print_errors=(before, after))
    still = there.frame(**_STILL)
    if "crowded" in pair.after:
        yield there.near(still, "crowded", "who is crowded")
    reach, pair.memory[f"crowded at {pair.step + 1}"] = _steering_doubt(there, doubt)
    yield there.near(still, "heading", "the steering", reach)


def _steering_doubt(there: FramePair, doubt: Floats) -> tuple[Floats, Floats]:
    """How far doubt about the headings can move each new one, and who is crowded, or NaN."""
    p, rounding = there.p, there.rounding("position").max()
    position, heading = there.before["position"][None], there.before["heading"][None]
    radii = np.array(
        [p.repulsion_radius, p.alignment_radius, p.attraction_radius][: 2 + bool(p.attraction)]
    )
    along, crowded = np.zeros_like(doubt), np.zeros_like(doubt)
    for nearby in pairs_within(position, radii[-1] + rounding):
        edges = abs(nearby.distance[:, None] - radii) <= rounding
        aligning = nearby.where((nearby.distance > radii[0]) & (nearby.distance <= radii[1]))
        error = aligning.sum(doubt[aligning.other, None])[:, 0]
        if p.zone_sum == "unit":
            error = _swing(error, norm(aligning.sum(aligning.of_other(heading))))
        along[nearby.focal] = np.where(nearby.where(edges.any(axis=1)).count(), np.inf, error)
        close = nearby.where(nearby.distance <= radii[0]).count() > 0
        crowded[nearby.focal] = np.where(nearby.where(edges[:, 0]).count(), np.nan, close)
    pull = social_pull(position, heading, p)[0][0]
    swing = np.where(np.isinf(along), 2, _swing(p.alignment * np.minimum(along, 1e9), norm(pull)))
    blend = p.inertia * heading[0] + (1 - p.inertia) * unit(pull)
    reach = _swing(p.inertia * doubt + (1 - p.inertia) * swing, norm(blend))
    return np.where(norm(blend) > 0, reach, np.maximum(reach, doubt)), crowded


def _swing(error: Floats, length: Floats) -> Floats:
    """How far an error in a vector of that length can move its direction."""
    share = error / np.maximum(length, 1e-100)
    return np.where(share < 1, chord(np.arcsin(np.minimum(share, 1))), 2)


def draws(pair: FramePair) -> Iterator[Draw | Event]:
    p, found, clocks, rounding = (
        pair.p,
        pair.once(strides),
        pair.once(timers),
        pair.rounding("position"),
    )
    old, length, marching = pair.before["heading"], norm(found.move), clocks.marched == 1
    groups = {}
    if p.noise:
        doubt = np.where(found.sure, _swing(rounding, length) + pair.rounding("heading"), np.pi)
        uniform, slack = deflections((1 - p.noise) * old, p.noise, found.move, doubt)
        turns = abs(angle_from(old, found.move))[~np.isnan(uniform[0])]
        widest = np.arcsin(p.noise / (1 - p.noise)) if p.noise <= 0.5 else np.pi
        span = turns.max(initial=0), widest
        turn = Draw("the random turns", "position", uniform, slack, (to_the_left(old),), span=span)
        yield dataclasses.replace(turn, bearing=angle_of(old))
        if not np.isnan(uniform[0, marching]).any():  # or else only hops would show their turns
            groups = {"with a turn left": uniform[0] > 0.5, "with a turn right": uniform[0] < 0.5}

    crowded = pair.memory.pop(f"crowded at {pair.step}", np.full(len(old), np.nan))
    crowded = pair.before.get("crowded", crowded)
    if p.hop_speed:
        more = max(p.crowded_hop_probability - p.hop_probability, 0)
        probability = p.hop_probability + (more * crowded if more else 0)
        probability = np.where(
            marching & found.sure & (2 * rounding < p.hop_speed), probability, np.nan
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
        yield Rule("the steering", Variant({"inertia": 1}, "agents do not steer"), needs)
    yield Rule("repulsion", Variant({"repulsion": 0}, "agents do not repel"))
    yield Rule("alignment", Variant({"alignment": 0}, "agents do not align"))
    yield Rule("attraction", Variant({"attraction": 0}, "agents do not attract"))
    if p.attraction:
        yield Rule("occlusion", Variant({"occlusion": 10**9}, "nothing blocks attraction"))
    if p.hop_probability or p.crowded_hop_probability:
        yield Rule("the hops", Variant({"hop_speed": 0}, "agents never hop"))
    tireless = {"pause_time": 0, "resume_probability": 1}
    yield Rule("the pauses", Variant(tireless, "agents never pause"))
    yield Rule("the walls", far_from_the_edges("there are no walls", box=p.box))


def variants(p: Hopper) -> Iterator[Variant]:
    yield other_zone_sum(p.zone_sum)
    yield Variant({"occlusion": 10**9}, "nothing blocks attraction")
    yield Variant({"inertia": 1 - p.inertia}, "inertia weighs the social pull, not the old heading")
    yield Variant({"hop_speed": max(p.hop_speed - p.speed, 0)}, "a hop replaces the walk")


TRAJECTORY = TrajectoryChecks(
    order=("timer", "position", "crowded", "heading"),
    chance=chance,
    quiet=quiet,
    limits=limits,
    draws=draws,
    rules=rules,
    variants=variants,
)
