from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.models.geometry import norm
from locust_bench.models.topaz import Topaz
from locust_bench.validation.trajectory.draws import SHARP, Draw, Event, quantiles
from locust_bench.validation.trajectory.gap import Gap, Limit, Reading, Rule

ORDER = ("position",)


def chance(gap: Gap) -> str:
    return "each random push" if gap.p.noise else ""


def quiet(p: Topaz) -> dict[str, object]:
    return {"noise": 0}


def _flight(gap: Gap) -> tuple[Floats, Floats, Floats]:
    """The end of a move with no noise or ground, the noise's reach from it, and their doubt."""
    end, doubt = gap.result(gap.frame(noise=0, ground=False), "position")
    doubt = (1 + gap.p.noise) * (doubt + gap.slop("position"))
    return end, gap.p.noise * norm(end - gap.before["position"]), doubt


def limits(gap: Gap) -> Iterator[Limit]:
    p, height = gap.p, gap.after["position"][:, 1]
    if p.ground:
        yield Limit("the ground", "position", "the depth below it", -height, 0)
    if gap.steps == 1:
        _, reach, doubt = gap.once(_flight)
        reach = np.where(p.ground & (height == 0), np.inf, reach + doubt)
        rule = "each move in the air, to within the noise"
        yield gap.near(gap.frame(noise=0, ground=False), "position", rule, reach)
    if gap.steps == 1 and p.ground:
        yield from _on_the_ground(gap)
    gentle = p.noise <= 1 and p.dt * gap.setup.n <= 1  # no push or overshoot outweighs the descent
    if gap.steps > 1 and gentle and not (p.ground or p.wind or p.gravity):
        yield _descent(gap)


def _on_the_ground(gap: Gap) -> Iterator[Limit]:
    (end, reach, doubt), start, found = (
        gap.once(_flight),
        *(x["position"] for x in (gap.before, gap.after)),
    )
    was_down, is_down, slid = start[:, 1] == 0, found[:, 1] == 0, abs(gap.moved[:, 0])
    stayed = was_down & (slid <= gap.slop("position"))
    lowest = end[:, 1] - reach
    to_landing = np.hypot(found[:, 0] - end[:, 0], np.maximum(end[:, 1], 0)) - reach
    miss = np.where(stayed, np.minimum(lowest, to_landing), to_landing)
    what = "the distance from anywhere that it could have come down"
    yield Limit("the ground", "position", what, miss, np.where(is_down, doubt, np.inf))

    # A printed 0 may be just above the ground, unless the step before must have ended on it.
    pressed = is_down & (end[:, 1] + reach < -doubt)
    surely_down = gap.memory.get(f"down at {gap.step}", was_down & ("position" not in gap.blurs[0]))
    gap.memory.clear()
    gap.memory[f"down at {gap.step + 1}"] = pressed if "position" in gap.blurs[1] else is_down
    high = np.where(surely_down & pressed, gap.slop("position"), np.inf)
    yield Limit("the ground", "position", "the distance that it slid", slid, high)


def _descent(gap: Gap) -> Limit:
    before, after = (
        float(gap.setup.model.measure(x, gap.p)["energy_per_agent"])
        for x in (gap.before, gap.after)
    )
    # Forces are under 1 + F a pair, which bounds what blurred positions do to the energy.
    blur = gap.setup.n * (1 + gap.p.attraction) * gap.slop("position").mean()
    high = before + blur + 1e-3 * (1 + abs(before))
    return Limit("the descent of the energy", "", "the energy per agent", np.array([after]), high)


def draws(gap: Gap) -> Iterator[Draw | Event]:
    end, reach, doubt = gap.once(_flight)
    push, reach = gap.after["position"] - end, np.maximum(reach, 1e-300)
    clear = ~(gap.p.ground & (end[:, 1] - reach <= doubt))  # or the ground would hide some draws
    size, blur = quantiles(lambda x: (x / reach).clip(0, 1), norm(push), doubt, reach * clear)
    yield Draw("the pushes' sizes", "position", size, blur, skewed=True)

    angle = np.where(np.isnan(size), np.nan, np.arctan2(push[:, 1], push[:, 0]) / (2 * np.pi) % 1)
    own_way = np.arctan2(*(end - gap.before["position"]).T[::-1])
    cues = {"their sizes": size[0] - 0.5, "the agent's own velocity": np.sin(own_way)}
    blur = np.minimum(doubt / np.maximum(norm(push), doubt) / 4, 1)
    yield Draw("the pushes' directions", "position", angle, blur, cues=cues)

    if gap.p.ground:
        could = (gap.before["position"][:, 1] == 0) & (doubt < SHARP * reach)
        low, high = (_rises((end[:, 1] + x) / reach) for x in (-2 * doubt, 2 * doubt))
        probability = np.where(could & (low < 1) & (high > 0), (low + high) / 2, np.nan)
        rose = gap.after["position"][:, 1] > 0
        yield Event("take-offs", "position", rose, probability, (high - low) / 2)


def _rises(lift: Floats) -> Floats:
    """The chance that `lift` plus a uniform number times the sine of a random angle is over 0."""
    share = abs(lift).clip(1e-300, 1)
    against = (np.arccos(share) - share * np.arccosh(1 / share)) / np.pi
    return np.where(lift > 0, 1 - against, against)


def rules(p: Topaz) -> Iterator[Rule]:
    needs = "agents in the air and within range of each other"
    yield Rule("the social force", Reading({"attraction": 0}, "agents do not attract"), needs)
    yield Rule("gravity", Reading({"gravity": 0}, "there is no gravity"))
    yield Rule("the wind", Reading({"wind": 0}, "there is no wind"))
    yield Rule("the ground", Reading({"ground": False}, "there is no ground"))


def readings(p: Topaz) -> Iterator[Reading]:
    yield Reading({"ground": not p.ground})
    yield Reading(
        {"attraction": p.attraction / p.length}, "F is the potential's strength, not the force's"
    )
