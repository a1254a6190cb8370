from collections.abc import Iterator

import numpy as np

from locust_bench.models.couzin import Couzin, turning_limit
from locust_bench.models.geometry import dot, unit
from locust_bench.validation.trajectory.gap import (
    Gap,
    Limit,
    Reading,
    chord,
    moves_along_the_other_heading,
)

_DEVIATIONS = 7  # a normal angle is larger 3 times in 10^12


def chance(gap: Gap) -> str:
    return "each random error in direction" if gap.p.noise else ""


def limits(gap: Gap) -> Iterator[Limit]:
    p, stride = gap.p, gap.p.speed * gap.p.dt
    yield gap.along_new_heading(stride) if gap.steps == 1 else gap.top_speed(stride)
    yield gap.turning_limit(turning_limit(p))
    if gap.steps == 1 and turning_limit(p) and _DEVIATIONS * p.noise < np.pi:
        yield _turns_the_right_way(gap)


def _turns_the_right_way(gap: Gap) -> Limit:
    """An agent that turned as far as it could wanted to go somewhere further along that arc."""
    unhindered, limit = gap.frame(noise=0, turn_rate=180 / gap.p.dt), turning_limit(gap.p)
    old, new, slop = gap.before["heading"], gap.after["heading"], gap.slop("heading")
    wanted, side = old + unhindered.expected["heading"][0], unit(new - dot(new, old)[:, None] * old)
    along = np.arctan2(dot(wanted, side), dot(wanted, old))
    along = np.where(along < limit / 2 - np.pi / 2, np.pi, np.maximum(along, limit))[:, None]
    held_back = gap.turned >= limit - 2 * slop
    implied = np.where(held_back[:, None], np.cos(along) * old + np.sin(along) * side, new)
    reach = chord(_DEVIATIONS * gap.p.noise) + 4 * slop / chord(limit)
    rule = f"the direction that each agent wants, to within {_DEVIATIONS} × the noise"
    return gap.but(after={"heading": implied}).near(unhindered, "heading", rule, reach)


def readings(p: Couzin) -> Iterator[Reading]:
    yield Reading({"noise": 0})
    yield Reading({"zone_sum": "raw" if p.zone_sum == "unit" else "unit"})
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
