"""How `check` judges another program's couzin steps."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats, State
from locust_bench.impls.numpy_cpu.couzin import across, social_direction, steered
from locust_bench.impls.numpy_cpu.neighbours import flat, pairs_within
from locust_bench.models.couzin import Couzin, edge_of_view, turning_limit
from locust_bench.models.geometry import dot, norm, on_sphere, unit
from locust_bench.streams import Draws, Stream
from locust_bench.validation.lockstep.frame import Frame
from locust_bench.validation.model_checks import TrajectoryChecks
from locust_bench.validation.trajectory.draws import Draw, ranks
from locust_bench.validation.trajectory.frame_pair import DEVIATIONS, FramePair, Limit, chord
from locust_bench.validation.trajectory.variants import (
    KIND_OF_NOISE,
    NOWHERE,
    Rule,
    Variant,
    mistake,
    moves_along_the_other_heading,
    other_zone_sum,
)

_SIMULATIONS = 31


def _unhindered(pair: FramePair) -> Frame:
    return pair.frame(noise=0, turn_rate=180 / pair.p.dt)


def limits(pair: FramePair) -> Iterator[Limit]:
    p, stride = pair.p, pair.p.speed * pair.p.dt
    yield pair.along_new_heading(stride) if pair.steps == 1 else pair.top_speed(stride)
    widest = DEVIATIONS * p.noise
    if "noise last" in pair.mistakes:
        if pair.steps == 1:
            rule = "the direction that each agent wants"
            yield pair.near(pair.frame(noise=0), "heading", rule, chord(min(widest, np.pi)))
        return
    yield pair.turning_limit(turning_limit(p) * (1.1 if pair.mistakes & OFF_THE_ARC else 1))
    if pair.steps == 1 and turning_limit(p) and widest < np.pi and not pair.mistakes & OFF_THE_ARC:
        yield _turns_the_right_way(pair)


def _turns_the_right_way(pair: FramePair) -> Limit:
    """An agent that turned as far as it could wanted to go somewhere further along that arc."""
    unhindered, limit = _unhindered(pair), turning_limit(pair.p)
    old, new, rounding = pair.before["heading"], pair.after["heading"], pair.rounding("heading")
    wanted, side = old + unhindered.expected["heading"][0], unit(new - dot(new, old)[:, None] * old)
    along = np.arctan2(dot(wanted, side), dot(wanted, old))
    along = np.where(along < limit / 2 - np.pi / 2, np.pi, np.maximum(along, limit))[:, None]
    held_back = pair.turned >= limit - 2 * rounding
    implied = np.where(held_back[:, None], np.cos(along) * old + np.sin(along) * side, new)
    reach = chord(DEVIATIONS * pair.p.noise) + 4 * rounding / chord(limit)
    rule = f"the direction that each agent wants, to within {DEVIATIONS} × the noise"
    return pair.but(after={"heading": implied}).near(unhindered, "heading", rule, reach)


def draws(pair: FramePair) -> Iterator[Draw]:
    """The turning limit hides part of each error, so each turn is ranked among simulated ones."""
    (wanted, doubt), old = pair.result(_unhindered(pair), "heading"), pair.before["heading"]
    random = pair.random()
    uniforms = random.random((4, _SIMULATIONS, len(old)))
    simulated = varied_steering(pair, old, unit(wanted), pair.p, uniforms)
    headings = np.concatenate([pair.after["heading"][None], simulated])
    anywhere = on_sphere(random.random((2, len(old))))
    forward = unit(across(wanted + 8 * doubt[:, None] * anywhere, old))
    for name, axis in (("sideways", np.cross(old, forward)), ("lengthways", forward)):
        uniform, slack = ranks(dot(headings, axis), doubt, random)
        yield Draw(f"the {name} errors", "heading", uniform[:1], slack, (axis,))


def rules(p: Couzin) -> Iterator[Rule]:
    near, far = p.repulsion_radius + p.orientation_width, p.orientation_width + p.attraction_width
    alone = {"repulsion_radius": NOWHERE, "orientation_width": 0, "attraction_width": 0}
    unrepelled = {"repulsion_radius": NOWHERE, "orientation_width": near}
    unoriented = {"orientation_width": 0, "attraction_width": far}
    yield Rule(
        "the direction that each agent wants",
        Variant(alone, "agents ignore each other"),
        "agents that see each other and turn",
    )
    yield Rule("repulsion", Variant(unrepelled, "agents do not repel"))
    yield Rule("orientation", Variant(unoriented, "agents do not align"))
    yield Rule("attraction", Variant({"attraction_width": 0}, "agents do not attract"))
    yield Rule("the blind cone", Variant({"field_of_view": 360}, "there is no blind cone"))
    free = max(p.turn_rate, 180 / p.dt)
    yield Rule("the turning limit", Variant({"turn_rate": free}, "there is no turning limit"))


def variants(p: Couzin) -> Iterator[Variant]:
    yield mistake("chord", "the turn is limited along the chord, not the arc", "limit")
    yield mistake("chord's length", "the heading moves along the chord by the limit", "limit")
    yield mistake("blind", "the blind cone hides agents in the zone of repulsion too")
    yield mistake("noise last", "noise is added after the turning limit", KIND_OF_NOISE)
    yield other_zone_sum(p.zone_sum)
    yield Variant({"field_of_view": 360}, "there is no blind cone")
    yield moves_along_the_other_heading("new", lambda p: p.speed * p.dt)
    if p.repulsion_radius <= p.orientation_width <= p.attraction_width:
        widths = {
            "orientation_width": p.orientation_width - p.repulsion_radius,
            "attraction_width": p.attraction_width - p.orientation_width,
        }
        yield Variant(widths, "the widths are outer radii")
    yield Variant(
        {"turn_rate": p.turn_rate / p.dt}, "the turning limit is a step's, not a second's"
    )


OFF_THE_ARC = {"chord", "chord's length", "noise last"}
"""With these, an agent that is held back does not turn by just the limit."""


def varied_step(pair: FramePair, state: State, p: Couzin, draws: Draws) -> State:
    """With the mistakes of public programs, in any combination."""
    position, heading = state["position"], state["heading"]
    social = _blind_to_repulsion if "blind" in pair.mistakes else social_direction
    wanted = unit(social(position, heading, p), otherwise=heading)
    heading = varied_steering(pair, heading, wanted, p, draws.uniform(Stream.MOTION))
    return {"position": position + p.speed * p.dt * heading, "heading": heading}


def varied_steering(
    pair: FramePair, heading: Floats, wanted: Floats, p: Couzin, uniform: Floats
) -> Floats:
    if not pair.mistakes & OFF_THE_ARC:
        return steered(heading, wanted, p, uniform)
    free, quiet = dataclasses.replace(p, turn_rate=180 / p.dt), dataclasses.replace(p, noise=0)
    if "noise last" in pair.mistakes:
        return steered(heading, _limited(pair, heading, wanted, quiet, uniform), free, uniform)
    return _limited(pair, heading, steered(heading, wanted, free, uniform), quiet, uniform)


def _limited(
    pair: FramePair, heading: Floats, wanted: Floats, quiet: Couzin, uniform: Floats
) -> Floats:
    if not pair.mistakes & {"chord", "chord's length"}:
        return steered(heading, wanted, quiet, uniform)
    chord, limit = norm(wanted - heading), turning_limit(quiet)
    angle = 2 * np.arctan2(chord, norm(wanted + heading))
    share = limit / np.maximum(angle if "chord" in pair.mistakes else chord, 1e-100)
    return unit(heading + np.minimum(share, 1)[..., None] * (wanted - heading), otherwise=heading)


def _blind_to_repulsion(position: Floats, heading: Floats, p: Couzin) -> Floats:
    near = p.repulsion_radius + p.orientation_width
    unrepelled = dataclasses.replace(p, repulsion_radius=NOWHERE, orientation_width=near)
    wanted = social_direction(position, heading, unrepelled)
    for nearby in pairs_within(position, p.repulsion_radius):
        ahead = flat(heading)[nearby.focal].take(nearby.slot, axis=0)
        seen = nearby.where(dot(unit(nearby.displacement), ahead) >= edge_of_view(p))
        repelled = seen.count() > 0
        flat(wanted)[nearby.focal[repelled]] = -seen.sum(unit(seen.displacement))[repelled]
    return wanted


TRAJECTORY = TrajectoryChecks(
    order=("heading", "position"),
    chance=lambda pair: "each random error in direction" if pair.p.noise else "",
    quiet=lambda p: {"noise": 0},
    limits=limits,
    draws=draws,
    rules=rules,
    variants=variants,
    varied_step=varied_step,
)
