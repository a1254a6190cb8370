"""How `check` judges another program's topaz steps."""

from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.models.geometry import norm
from locust_bench.models.topaz import Topaz
from locust_bench.validation.model_checks import TrajectoryChecks
from locust_bench.validation.trajectory.draws import SHARP, Draw, Event, quantiles
from locust_bench.validation.trajectory.frame_pair import FramePair, Limit
from locust_bench.validation.trajectory.variants import Rule, Variant


def _flight(pair: FramePair) -> tuple[Floats, Floats, Floats]:
    """The end of a move with no noise or ground, the noise's reach from it, and their doubt."""
    end, doubt = pair.result(pair.frame(noise=0, ground=False), "position")
    doubt = (1 + pair.p.noise) * (doubt + pair.rounding("position"))
    return end, pair.p.noise * norm(end - pair.before["position"]), doubt


def limits(pair: FramePair) -> Iterator[Limit]:
    p, height = pair.p, pair.after["position"][:, 1]
    if p.ground:
        yield Limit("the ground", "position", "the depth below it", -height, 0)
    if pair.steps == 1:
        _, reach, doubt = pair.once(_flight)
        reach = np.where(p.ground & (height == 0), np.inf, reach + doubt)
        rule = "each move in the air, to within the noise"
        yield pair.near(pair.frame(noise=0, ground=False), "position", rule, reach)
    if pair.steps == 1 and p.ground:
        yield from _on_the_ground(pair)
    gentle = p.noise <= 1 and p.dt * pair.setup.n <= 1  # no push or overshoot outweighs the descent
    if pair.steps > 1 and gentle and not (p.ground or p.wind or p.gravity):
        yield _descent(pair)


def _on_the_ground(pair: FramePair) -> Iterator[Limit]:
    (end, reach, doubt), start, found = (
        pair.once(_flight),
        *(x["position"] for x in (pair.before, pair.after)),
    )
    was_down, is_down, slid = start[:, 1] == 0, found[:, 1] == 0, abs(pair.moved[:, 0])
    stayed = was_down & (slid <= pair.rounding("position"))
    lowest = end[:, 1] - reach
    to_landing = np.hypot(found[:, 0] - end[:, 0], np.maximum(end[:, 1], 0)) - reach
    miss = np.where(stayed, np.minimum(lowest, to_landing), to_landing)
    what = "the distance from anywhere that it could have come down"
    yield Limit("the ground", "position", what, miss, np.where(is_down, doubt, np.inf))

    # A printed 0 may be just above the ground, unless the step before must have ended on it.
    pressed = is_down & (end[:, 1] + reach < -doubt)
    surely_down = pair.memory.get(
        f"down at {pair.step}", was_down & ("position" not in pair.print_errors[0])
    )
    pair.memory.clear()
    pair.memory[f"down at {pair.step + 1}"] = (
        pressed if "position" in pair.print_errors[1] else is_down
    )
    high = np.where(surely_down & pressed, pair.rounding("position"), np.inf)
    yield Limit("the ground", "position", "the distance that it slid", slid, high)


def _descent(pair: FramePair) -> Limit:
    before, after = (
        float(pair.setup.model.measure(x, pair.p)["energy_per_agent"])
        for x in (pair.before, pair.after)
    )
    # Forces are under 1 + F a pair, which bounds what rounded positions do to the energy.
    slack = pair.setup.n * (1 + pair.p.attraction) * pair.rounding("position").mean()
    high = before + slack + 1e-3 * (1 + abs(before))
    return Limit("the descent of the energy", "", "the energy per agent", np.array([after]), high)


def draws(pair: FramePair) -> Iterator[Draw | Event]:
    end, reach, doubt = pair.once(_flight)
    push, reach = pair.after["position"] - end, np.maximum(reach, 1e-300)
    clear = ~(pair.p.ground & (end[:, 1] - reach <= doubt))  # or the ground would hide some draws
    size, slack = quantiles(lambda x: (x / reach).clip(0, 1), norm(push), doubt, reach * clear)
    yield Draw("the pushes' sizes", "position", size, slack, skewed=True)

    angle = np.where(np.isnan(size), np.nan, np.arctan2(push[:, 1], push[:, 0]) / (2 * np.pi) % 1)
    own_way = np.arctan2(*(end - pair.before["position"]).T[::-1])
    cues = {"their sizes": size[0] - 0.5, "the agent's own velocity": np.sin(own_way)}
    slack = np.minimum(doubt / np.maximum(norm(push), doubt) / 4, 1)
    yield Draw("the pushes' directions", "position", angle, slack, cues=cues)

    if pair.p.ground:
        could = (pair.before["position"][:, 1] == 0) & (doubt < SHARP * reach)
        low, high = (_rises((end[:, 1] + x) / reach) for x in (-2 * doubt, 2 * doubt))
        probability = np.where(could & (low < 1) & (high > 0), (low + high) / 2, np.nan)
        rose = pair.after["position"][:, 1] > 0
        yield Event("take-offs", "position", rose, probability, (high - low) / 2)


def _rises(lift: Floats) -> Floats:
    """The chance that `lift` plus a uniform number times the sine of a random angle is over 0."""
    share = abs(lift).clip(1e-300, 1)
    against = (np.arccos(share) - share * np.arccosh(1 / share)) / np.pi
    return np.where(lift > 0, 1 - against, against)


def rules(p: Topaz) -> Iterator[Rule]:
    needs = "agents in the air and within range of each other"
    yield Rule("the social force", Variant({"attraction": 0}, "agents do not attract"), needs)
    yield Rule("gravity", Variant({"gravity": 0}, "there is no gravity"))
    yield Rule("the wind", Variant({"wind": 0}, "there is no wind"))
    yield Rule("the ground", Variant({"ground": False}, "there is no ground"))


def variants(p: Topaz) -> Iterator[Variant]:
    yield Variant({"ground": not p.ground})
    yield Variant(
        {"attraction": p.attraction / p.length}, "F is the potential's strength, not the force's"
    )


TRAJECTORY = TrajectoryChecks(
    order=("position",),
    chance=lambda pair: "each random push" if pair.p.noise else "",
    quiet=lambda p: {"noise": 0},
    limits=limits,
    draws=draws,
    rules=rules,
    variants=variants,
)
