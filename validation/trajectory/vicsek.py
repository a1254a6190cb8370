import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.models.vicsek import Vicsek
from locust_bench.validation.trajectory.draws import Draw, angle_from, quantiles
from locust_bench.validation.trajectory.gap import (
    NOWHERE,
    Gap,
    Limit,
    Reading,
    Rule,
    chord,
    moves_along_the_other_heading,
    wrapping,
)

ORDER = ("position", "heading")


def chance(gap: Gap) -> str:
    return "each random turn" if gap.p.noise else ""


def quiet(p: Vicsek) -> dict[str, object]:
    return {"noise": 0}


def limits(gap: Gap) -> Iterator[Limit]:
    yield gap.top_speed(gap.p.speed)
    if gap.steps == 1:
        aligned = gap.frame(noise=0)
        yield gap.near(aligned, "position", "each move, at full speed along the old heading")
        reach = chord(min(gap.p.noise / 2, math.pi))
        yield gap.near(aligned, "heading", "alignment, to within half the noise", reach)


def draws(gap: Gap) -> Iterator[Draw]:
    aligned, doubt = gap.result(gap.frame(noise=0), "heading")
    turn, half = angle_from(aligned, gap.after["heading"]), gap.p.noise / 2

    def cdf(angle: Floats) -> Floats:
        laps = math.tau * np.array([[-1], [0], [1]])  # a turn of over π comes round again
        return (
            ((angle + laps).clip(-half, half) - (laps - np.pi).clip(-half, half)).sum(0) / 2 / half
        )

    yield Draw(
        "the random turns",
        "heading",
        *quantiles(cdf, turn, doubt, half),
        cues={"the alignment": np.sin(angle_from(gap.before["heading"], aligned))},
        span=(abs(turn).max(), min(half, math.pi)),
    )


def rules(p: Vicsek) -> Iterator[Rule]:
    needs = "agents within the radius of each other but not yet aligned, and noise well under 2π"
    yield Rule("alignment", Reading({"radius": NOWHERE}, "agents do not align"), needs)
    yield wrapping(box=p.box)


def readings(p: Vicsek) -> Iterator[Reading]:
    yield moves_along_the_other_heading("old", lambda p: p.speed)
    yield Reading({}, "neighbours are found after the move", _moved_first, "the order of a step")
    for factor, description in (
        (2, "turns lie within ±noise, not ±noise/2"),
        (math.tau, "noise is a share of a full turn"),
        (math.pi / 180, "noise is in degrees"),
    ):
        yield Reading({"noise": min(factor * p.noise, math.tau)}, description)


def _moved_first(gap: Gap) -> Gap:
    """The same move, begun where it ended."""
    if gap.steps > 1:
        return gap
    end = gap.after["position"]
    blur = {name: x + gap.blurs[1][name] for name, x in gap.blurs[0].items() if name == "position"}
    later = gap.but({"position": end}, {"position": end + gap.moved})
    return dataclasses.replace(later, blurs=(gap.blurs[0] | blur, gap.blurs[1]))
