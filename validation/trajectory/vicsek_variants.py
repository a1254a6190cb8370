"""The ways in which public Vicsek programs depart from the model, in any combination."""

from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats, State
from locust_bench.impls.numpy_cpu.neighbours import pairs_within
from locust_bench.models.geometry import direction, minimum_image, norm, rotated, unit, wrapped
from locust_bench.models.vicsek import Vicsek
from locust_bench.streams import Draws, Stream
from locust_bench.validation.trajectory.draws import angle_of
from locust_bench.validation.trajectory.gap import KIND_OF_NOISE, Gap, Reading, variant

_VARIANTS = {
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


def variants() -> Iterator[Reading]:
    for topic, described in _VARIANTS.items():
        yield from (variant(name, text, topic) for name, text in described.items())


def varied_step(gap: Gap, state: State, p: Vicsek, draws: Draws) -> State:
    """Of one replicate."""
    position, heading = state["position"], state["heading"]
    total, count = _sums(gap, position[0], heading[0], p)
    if total.shape[1] == 1:
        total = direction(total[:, 0] / np.maximum(count, 1)) * (count > 0)[:, None]
    lone = np.array([1.0, 0.0]) if "no self, east" in gap.variants else heading
    aligned = unit(total[:, ::-1] if "swapped" in gap.variants else total, otherwise=lone)
    turn = p.noise * (draws.uniform(Stream.MOTION)[0] - 0.5)
    return {
        "position": wrapped(position + p.speed * heading, p.box),
        "heading": rotated(aligned + 0 * heading, turn),
    }


def length_before_noise(gap: Gap) -> Floats | None:
    """Of each agent's vector, if the variant adds a random one to it."""
    if not any(name.startswith("added") for name in gap.variants):
        return None
    total, count = _sums(gap, gap.before["position"], gap.before["heading"], gap.p)
    if "added to unit" in gap.variants or total.shape[1] == 1:
        return np.ones(len(total))
    return norm(total) / (np.maximum(count, 1) if "added to mean" in gap.variants else 1)


def _sums(gap: Gap, position: Floats, heading: Floats, p: Vicsek) -> tuple[Floats, Floats]:
    """Of each agent's neighbours' headings, or of their angles, and how many they are."""
    chosen, saved = gap.variants, gap.as_saved or gap.after
    period, moves = 0.0 if "no wrap" in chosen else p.box, "all in place" in chosen
    old, new = (_summed(chosen, each) for each in (heading, saved["heading"]))
    own = 2 if "self twice" in chosen else int(not chosen & {"no self", "no self, east"})
    total, count = own * old, np.full(len(old), float(own))
    for pairs in pairs_within(position[None], p.radius + moves * p.speed, p.box):
        me, other = pairs.focal[pairs.slot], pairs.other
        is_done = (other < me)[:, None] & (moves or "headings in place" in chosen)
        there = np.where(is_done & moves, saved["position"][other], position[other])
        seen = norm(minimum_image(there - position[me], period)) <= p.radius
        total[pairs.focal] += pairs.sum(np.where(is_done, new[other], old[other]) * seen[:, None])
        count[pairs.focal] += pairs.where(seen).count()
    return total, count


def _summed(chosen: frozenset[str], heading: Floats) -> Floats:
    if "plain mean" in chosen:
        return angle_of(heading)[:, None]
    return angle_of(heading)[:, None] % (2 * np.pi) if "plain mean from 0" in chosen else heading
