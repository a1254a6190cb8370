import math
from collections.abc import Iterator

from locust_bench.models.strombom import Strombom, turn_takers
from locust_bench.validation.trajectory.gap import (
    Gap,
    Limit,
    Reading,
    chord,
    moves_along_the_other_heading,
)


def _takes_turns(gap: Gap) -> bool:
    return gap.setup.n > 1 and turn_takers(gap.p.async_fraction, gap.setup.n) > 0


def chance(gap: Gap) -> str:
    parts = {"the order of turns": _takes_turns(gap), "each random direction": gap.p.noise}
    return " and ".join(name for name, present in parts.items() if present)


def limits(gap: Gap) -> Iterator[Limit]:
    p = gap.p
    yield gap.along_new_heading(p.speed) if gap.steps == 1 else gap.top_speed(p.speed)
    if p.attraction + p.noise < 1:
        yield gap.turning_limit(math.asin(p.attraction + p.noise))
    if gap.steps == 1 and p.noise < abs(1 - p.attraction):
        reach = chord(math.asin(p.noise / abs(1 - p.attraction)))
        together = gap.frame(noise=0, async_fraction=0)
        each = gap.near(together, "heading", "attraction, to within the noise", reach)
        if not _takes_turns(gap):
            yield each
        else:  # whoever goes first sees everyone where they were
            k = [(each.value - each.high).argmin()]
            rule, what = "attraction, for the first to move", "the closest that anyone comes to it"
            yield Limit(rule, "", what, each.value[k], each.high[k])


def readings(p: Strombom) -> Iterator[Reading]:
    yield Reading({"async_fraction": 0})
    yield Reading({"noise": 0})
    yield Reading({"async_fraction": 0, "noise": 0})
    yield moves_along_the_other_heading("new", lambda p: p.speed)
    yield Reading({"async_fraction": 1}, "agents take turns")
