from collections.abc import Iterator

import numpy as np

from locust_bench.models.geometry import norm
from locust_bench.models.topaz import Topaz
from locust_bench.validation.trajectory.gap import Gap, Limit, Reading


def chance(gap: Gap) -> str:
    return "each random push" if gap.p.noise else ""


def limits(gap: Gap) -> Iterator[Limit]:
    p, height, model = gap.p, gap.after["position"][:, 1], gap.setup.model
    if p.ground:
        yield Limit("the ground", "position", "the depth below it", -height, 0)
    if gap.steps == 1:
        free = gap.frame(noise=0, ground=False)
        reach = p.noise * (norm(free.expected["position"][0]) + gap.slop("position"))
        landed = p.ground & (height <= gap.slop("position"))
        rule = "each move in the air, to within the noise"
        yield gap.near(free, "position", rule, np.where(landed, np.inf, reach))
    free_space = not (p.ground or p.wind or p.gravity)
    if free_space and p.noise <= 1:  # no push can then outweigh the descent
        before, after = (
            float(model.measure(x, p)["energy_per_agent"]) for x in (gap.before, gap.after)
        )
        # Forces are under 1 + F a pair, which bounds what blurred positions do to the energy.
        blur = gap.setup.n * (1 + p.attraction) * gap.slop("position").mean()
        high = before + blur + 1e-3 * (1 + abs(before))
        yield Limit(
            "the descent of the energy", "", "the energy per agent", np.array([after]), high
        )


def readings(p: Topaz) -> Iterator[Reading]:
    yield Reading({"noise": 0})
    yield Reading({"ground": not p.ground})
    yield Reading(
        {"attraction": p.attraction / p.length}, "F is the potential's strength, not the force's"
    )
