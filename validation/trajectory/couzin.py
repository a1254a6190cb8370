from collections.abc import Iterator

import numpy as np

from locust_bench.impls.numpy_cpu.couzin import across
from locust_bench.models.couzin import Couzin, turning_limit
from locust_bench.models.geometry import dot, on_sphere, unit
from locust_bench.validation.lockstep.frame import Frame
from locust_bench.validation.trajectory.couzin_variants import (
    OFF_THE_ARC,
    variants,
    varied_steering,
    varied_step,
)
from locust_bench.validation.trajectory.draws import Draw, ranks
from locust_bench.validation.trajectory.gap import (
    DEVIATIONS,
    NOWHERE,
    Gap,
    Limit,
    Reading,
    Rule,
    chord,
    moves_along_the_other_heading,
    other_zone_sum,
)

__all__ = ["varied_step"]

ORDER = ("heading", "position")
_SIMULATIONS = 31


def chance(gap: Gap) -> str:
    return "each random error in direction" if gap.p.noise else ""


def quiet(p: Couzin) -> dict[str, object]:
    return {"noise": 0}


def _unhindered(gap: Gap) -> Frame:
    return gap.frame(noise=0, turn_rate=180 / gap.p.dt)


def limits(gap: Gap) -> Iterator[Limit]:
    p, stride = gap.p, gap.p.speed * gap.p.dt
    yield gap.along_new_heading(stride) if gap.steps == 1 else gap.top_speed(stride)
    widest = DEVIATIONS * p.noise
    if "noise last" in gap.variants:
        if gap.steps == 1:
            rule = "the direction that each agent wants"
            yield gap.near(gap.frame(noise=0), "heading", rule, chord(min(widest, np.pi)))
        return
    yield gap.turning_limit(turning_limit(p) * (1.1 if gap.variants & OFF_THE_ARC else 1))
    if gap.steps == 1 and turning_limit(p) and widest < np.pi and not gap.variants & OFF_THE_ARC:
        yield _turns_the_right_way(gap)


def _turns_the_right_way(gap: Gap) -> Limit:
    """An agent that turned as far as it could wanted to go somewhere further along that arc."""
    unhindered, limit = _unhindered(gap), turning_limit(gap.p)
    old, new, slop = gap.before["heading"], gap.after["heading"], gap.slop("heading")
    wanted, side = old + unhindered.expected["heading"][0], unit(new - dot(new, old)[:, None] * old)
    along = np.arctan2(dot(wanted, side), dot(wanted, old))
    along = np.where(along < limit / 2 - np.pi / 2, np.pi, np.maximum(along, limit))[:, None]
    held_back = gap.turned >= limit - 2 * slop
    implied = np.where(held_back[:, None], np.cos(along) * old + np.sin(along) * side, new)
    reach = chord(DEVIATIONS * gap.p.noise) + 4 * slop / chord(limit)
    rule = f"the direction that each agent wants, to within {DEVIATIONS} × the noise"
    return gap.but(after={"heading": implied}).near(unhindered, "heading", rule, reach)


def draws(gap: Gap) -> Iterator[Draw]:
    """The turning limit hides part of each error, so each turn is ranked among simulated ones."""
    (wanted, doubt), old = gap.result(_unhindered(gap), "heading"), gap.before["heading"]
    random = gap.random()
    uniforms = random.random((4, _SIMULATIONS, len(old)))
    simulated = varied_steering(gap, old, unit(wanted), gap.p, uniforms)
    headings = np.concatenate([gap.after["heading"][None], simulated])
    anywhere = on_sphere(random.random((2, len(old))))
    forward = unit(across(wanted + 8 * doubt[:, None] * anywhere, old))
    for name, axis in (("sideways", np.cross(old, forward)), ("lengthways", forward)):
        uniform, blur = ranks(dot(headings, axis), doubt, random)
        yield Draw(f"the {name} errors", "heading", uniform[:1], blur, (axis,))


def rules(p: Couzin) -> Iterator[Rule]:
    near, far = p.repulsion_radius + p.orientation_width, p.orientation_width + p.attraction_width
    alone = {"repulsion_radius": NOWHERE, "orientation_width": 0, "attraction_width": 0}
    unrepelled = {"repulsion_radius": NOWHERE, "orientation_width": near}
    unoriented = {"orientation_width": 0, "attraction_width": far}
    yield Rule(
        "the direction that each agent wants",
        Reading(alone, "agents ignore each other"),
        "agents that see each other and turn",
    )
    yield Rule("repulsion", Reading(unrepelled, "agents do not repel"))
    yield Rule("orientation", Reading(unoriented, "agents do not align"))
    yield Rule("attraction", Reading({"attraction_width": 0}, "agents do not attract"))
    yield Rule("the blind cone", Reading({"field_of_view": 360}, "there is no blind cone"))
    free = max(p.turn_rate, 180 / p.dt)
    yield Rule("the turning limit", Reading({"turn_rate": free}, "there is no turning limit"))


def readings(p: Couzin) -> Iterator[Reading]:
    yield from variants()
    yield other_zone_sum(p.zone_sum)
    yield Reading({"field_of_view": 360}, "there is no blind cone")
    yield moves_along_the_other_heading("new", lambda p: p.speed * p.dt)
    if p.repulsion_radius <= p.orientation_width <= p.attraction_width:
        widths = {
            "orientation_width": p.orientation_width - p.repulsion_radius,
            "attraction_width": p.attraction_width - p.orientation_width,
        }
        yield Reading(widths, "the widths are outer radii")
    yield Reading(
        {"turn_rate": p.turn_rate / p.dt}, "the turning limit is a step's, not a second's"
    )
