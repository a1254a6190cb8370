"""How `check` judges another program's vicsek steps."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from locust_bench.arrays import Floats, State
from locust_bench.impls.numpy_cpu.neighbours import pairs_within
from locust_bench.models.geometry import direction, minimum_image, norm, rotated, unit, wrapped
from locust_bench.models.vicsek import Vicsek
from locust_bench.streams import Draws, Stream
from locust_bench.validation.model_checks import TrajectoryChecks
from locust_bench.validation.trajectory.draws import (
    Draw,
    angle_from,
    angle_of,
    deflections,
    quantiles,
)
from locust_bench.validation.trajectory.frame_pair import DEVIATIONS, FramePair, Limit, chord
from locust_bench.validation.trajectory.variants import (
    KIND_OF_NOISE,
    NOWHERE,
    Rule,
    Variant,
    mistake,
    moves_along_the_other_heading,
    wrapping,
)

_MISTAKES = {
    "in place": {
        "headings in place": "headings are updated in place, so later agents see the new ones",
        "all in place": "agents are updated in place, so later ones see them moved and turned",
    },
    "self": {
        "no self": "each agent leaves itself out of the sum",
        "no self, east": "each agent leaves itself out of the sum, and a lone one heads along x",
        "self twice": "each agent counts itself twice",
    },
    "mean": {
        "plain mean": "the angles themselves are averaged, between -π and π",
        "plain mean from 0": "the angles themselves are averaged, between 0 and 2π",
    },
    "axes": {"swapped": "sine and cosine are swapped in the new heading"},
    "edges": {"no wrap": "no neighbours are found across the edges of the box"},
    KIND_OF_NOISE: {
        "normal": "the turns are normal, and the noise is their standard deviation",
        "added to mean": "a random vector as long as the noise is added to the mean heading",
        "added to unit": "a random vector as long as the noise is added to the new unit heading",
        "added to sum": "a random vector as long as the noise is added to the sum of headings",
    },
}


def limits(pair: FramePair) -> Iterator[Limit]:
    yield pair.top_speed(pair.p.speed)
    if pair.steps == 1:
        aligned = pair.frame(noise=0)
        yield pair.near(aligned, "position", "each move, at full speed along the old heading")
        yield pair.near(aligned, "heading", "alignment, to within half the noise", _reach(pair))


def _reach(pair: FramePair) -> Floats | float:
    if (length := pair.once(length_before_noise)) is not None:
        ratio = pair.p.noise / np.maximum(length, 1e-100)
        return np.where(ratio < 1, chord(np.arcsin(np.minimum(ratio, 1))), 2)
    return chord(min(pair.p.noise * (DEVIATIONS if "normal" in pair.mistakes else 0.5), math.pi))


def draws(pair: FramePair) -> Iterator[Draw]:
    aligned, doubt = pair.result(pair.frame(noise=0), "heading")
    turn, half = angle_from(aligned, pair.after["heading"]), pair.p.noise / 2

    def unwrapped(angle: Floats) -> Floats:
        is_normal = "normal" in pair.mistakes
        return ndtr(angle / pair.p.noise) if is_normal else angle.clip(-half, half) / 2 / half

    def cdf(angle: Floats) -> Floats:
        laps = math.tau * np.arange(-3, 4)[:, None]  # a turn of over π comes round again
        return (unwrapped(angle + laps) - unwrapped(laps - np.pi)).sum(axis=0)

    found = quantiles(cdf, turn, doubt, half)
    if (length := pair.once(length_before_noise)) is not None:
        found = deflections(aligned * length[:, None], pair.p.noise, pair.after["heading"], doubt)
    yield Draw(
        "the random turns",
        "heading",
        *found,
        cues={"the alignment": np.sin(angle_from(pair.before["heading"], aligned))},
        span=(abs(turn).max(), min(half, math.pi)),
    )


def rules(p: Vicsek) -> Iterator[Rule]:
    needs = "agents within the radius of each other but not yet aligned, and noise well under 2π"
    yield Rule("alignment", Variant({"radius": NOWHERE}, "agents do not align"), needs)
    yield wrapping(box=p.box)


def variants(p: Vicsek) -> Iterator[Variant]:
    for topic, described in _MISTAKES.items():
        yield from (mistake(name, text, topic) for name, text in described.items())
    yield moves_along_the_other_heading("old", lambda p: p.speed)
    yield Variant({}, "neighbours are found after the move", _moved_first, "the order of a step")
    for factor, description in (
        (2, "turns lie within ±noise, not ±noise/2"),
        (math.tau, "noise is a share of a full turn"),
        (math.pi / 180, "noise is in degrees"),
    ):
        yield Variant({"noise": min(factor * p.noise, math.tau)}, description)


def _moved_first(pair: FramePair) -> FramePair:
    """The same move, begun where it ended."""
    if pair.steps > 1:
        return pair
    end, (before, after) = pair.after["position"], pair.print_errors
    both = {name: x + after[name] for name, x in before.items() if name == "position"}
    later = pair.but({"position": end}, {"position": end + pair.moved})
    return dataclasses.replace(later, print_errors=(before | both, after))


def varied_step(pair: FramePair, state: State, p: Vicsek, draws: Draws) -> State:
    """Of one replicate, with the mistakes of public programs, in any combination."""
    position, heading = state["position"], state["heading"]
    total, count = _sums(pair, position[0], heading[0], p)
    if total.shape[1] == 1:
        total = direction(total[:, 0] / np.maximum(count, 1)) * (count > 0)[:, None]
    lone = np.array([1.0, 0.0]) if "no self, east" in pair.mistakes else heading
    aligned = unit(total[:, ::-1] if "swapped" in pair.mistakes else total, otherwise=lone)
    turn = p.noise * (draws.uniform(Stream.MOTION)[0] - 0.5)
    return {
        "position": wrapped(position + p.speed * heading, p.box),
        "heading": rotated(aligned + 0 * heading, turn),
    }


def length_before_noise(pair: FramePair) -> Floats | None:
    """Of each agent's vector, if the variant adds a random one to it."""
    if not any(name.startswith("added") for name in pair.mistakes):
        return None
    total, count = _sums(pair, pair.before["position"], pair.before["heading"], pair.p)
    if "added to unit" in pair.mistakes or total.shape[1] == 1:
        return np.ones(len(total))
    return norm(total) / (np.maximum(count, 1) if "added to mean" in pair.mistakes else 1)


def _sums(pair: FramePair, position: Floats, heading: Floats, p: Vicsek) -> tuple[Floats, Floats]:
    """Of each agent's neighbours' headings, or of their angles, and how many they are."""
    chosen, saved = pair.mistakes, pair.as_saved or pair.after
    period, moves = 0.0 if "no wrap" in chosen else p.box, "all in place" in chosen
    old, new = (_summed(chosen, each) for each in (heading, saved["heading"]))
    own = 2 if "self twice" in chosen else int(not chosen & {"no self", "no self, east"})
    total, count = own * old, np.full(len(old), float(own))
    for nearby in pairs_within(position[None], p.radius + moves * p.speed, p.box):
        me, other = nearby.focal[nearby.slot], nearby.other
        is_done = (other < me)[:, None] & (moves or "headings in place" in chosen)
        there = np.where(is_done & moves, saved["position"][other], position[other])
        seen = norm(minimum_image(there - position[me], period)) <= p.radius
        total[nearby.focal] += nearby.sum(np.where(is_done, new[other], old[other]) * seen[:, None])
        count[nearby.focal] += nearby.where(seen).count()
    return total, count


def _summed(chosen: frozenset[str], heading: Floats) -> Floats:
    if "plain mean" in chosen:
        return angle_of(heading)[:, None]
    return angle_of(heading)[:, None] % (2 * np.pi) if "plain mean from 0" in chosen else heading


TRAJECTORY = TrajectoryChecks(
    order=("position", "heading"),
    chance=lambda pair: "each random turn" if pair.p.noise else "",
    quiet=lambda p: {"noise": 0},
    limits=limits,
    draws=draws,
    rules=rules,
    variants=variants,
    varied_step=varied_step,
)
