import math
from collections.abc import Iterator

from locust_bench.models.vicsek import Vicsek
from locust_bench.validation.trajectory.gap import (
    Gap,
    Limit,
    Reading,
    chord,
    moves_along_the_other_heading,
)


def chance(gap: Gap) -> str:
    return "each random turn" if gap.p.noise else ""


def limits(gap: Gap) -> Iterator[Limit]:
    yield gap.top_speed(gap.p.speed)
    if gap.steps == 1:
        quiet = gap.frame(noise=0)
        yield gap.near(quiet, "position", "each move, at full speed along the old heading")
        reach = chord(min(gap.p.noise / 2, math.pi))
        yield gap.near(quiet, "heading", "alignment, to within half the noise", reach)


def readings(p: Vicsek) -> Iterator[Reading]:
    yield Reading({"noise": 0})
    yield moves_along_the_other_heading("old", lambda p: p.speed)
    yield Reading({"noise": min(2 * p.noise, math.tau)}, "turns lie within ±noise, not ±noise/2")
    yield Reading({"noise": min(math.tau * p.noise, math.tau)}, "noise is a share of a full turn")
