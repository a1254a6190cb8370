import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from locust_bench.arrays import Floats
from locust_bench.models.vicsek import Vicsek
from locust_bench.validation.trajectory.draws import Draw, angle_from, deflections, quantiles
from locust_bench.validation.trajectory.gap import (
    DEVIATIONS,
    NOWHERE,
    Gap,
    Limit,
    Reading,
    Rule,
    chord,
    moves_along_the_other_heading,
    wrapping,
)
from locust_bench.validation.trajectory.vicsek_variants import (
    length_before_noise,
    variants,
    varied_step,
)

__all__ = ["varied_step"]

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
        yield gap.near(aligned, "heading", "alignment, to within half the noise", _reach(gap))


def _reach(gap: Gap) -> Floats | float:
    if (length := gap.once(length_before_noise)) is not None:
        ratio = gap.p.noise / np.maximum(length, 1e-100)
        return np.where(ratio < 1, chord(np.arcsin(np.minimum(ratio, 1))), 2)
    return chord(min(gap.p.noise * (DEVIATIONS if "normal" in gap.variants else 0.5), math.pi))


def draws(gap: Gap) -> Iterator[Draw]:
    aligned, doubt = gap.result(gap.frame(noise=0), "heading")
    turn, half = angle_from(aligned, gap.after["heading"]), gap.p.noise / 2

    def unwrapped(angle: Floats) -> Floats:
        is_normal = "normal" in gap.variants
        return ndtr(angle / gap.p.noise) if is_normal else angle.clip(-half, half) / 2 / half

    def cdf(angle: Floats) -> Floats:
        laps = math.tau * np.arange(-3, 4)[:, None]  # a turn of over π comes round again
        return (unwrapped(angle + laps) - unwrapped(laps - np.pi)).sum(axis=0)

    found = quantiles(cdf, turn, doubt, half)
    if (length := gap.once(length_before_noise)) is not None:
        found = deflections(aligned * length[:, None], gap.p.noise, gap.after["heading"], doubt)
    yield Draw(
        "the random turns",
        "heading",
        *found,
        cues={"the alignment": np.sin(angle_from(gap.before["heading"], aligned))},
        span=(abs(turn).max(), min(half, math.pi)),
    )


def rules(p: Vicsek) -> Iterator[Rule]:
    needs = "agents within the radius of each other but not yet aligned, and noise well under 2π"
    yield Rule("alignment", Reading({"radius": NOWHERE}, "agents do not align"), needs)
    yield wrapping(box=p.box)


def readings(p: Vicsek) -> Iterator[Reading]:
    yield from variants()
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
