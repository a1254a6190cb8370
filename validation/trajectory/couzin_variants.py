"""The ways in which public Couzin programs depart from the model, in any combination."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats, State
from locust_bench.impls.numpy_cpu.couzin import social_direction, steered
from locust_bench.impls.numpy_cpu.neighbours import flat, pairs_within
from locust_bench.models.couzin import Couzin, edge_of_view, turning_limit
from locust_bench.models.geometry import dot, norm, unit
from locust_bench.streams import Draws, Stream
from locust_bench.validation.trajectory.gap import KIND_OF_NOISE, NOWHERE, Gap, Reading, variant

OFF_THE_ARC = {"chord", "chord's length", "noise last"}
"""With these, an agent that is held back does not turn by just the limit."""


def variants() -> Iterator[Reading]:
    yield variant("chord", "the turn is limited along the chord, not the arc", "limit")
    yield variant("chord's length", "the heading moves along the chord by the limit", "limit")
    yield variant("blind", "the blind cone hides agents in the zone of repulsion too")
    yield variant("noise last", "noise is added after the turning limit", KIND_OF_NOISE)


def varied_step(gap: Gap, state: State, p: Couzin, draws: Draws) -> State:
    position, heading = state["position"], state["heading"]
    social = _blind_to_repulsion if "blind" in gap.variants else social_direction
    wanted = unit(social(position, heading, p), otherwise=heading)
    heading = varied_steering(gap, heading, wanted, p, draws.uniform(Stream.MOTION))
    return {"position": position + p.speed * p.dt * heading, "heading": heading}


def varied_steering(
    gap: Gap, heading: Floats, wanted: Floats, p: Couzin, uniform: Floats
) -> Floats:
    if not gap.variants & OFF_THE_ARC:
        return steered(heading, wanted, p, uniform)
    free, quiet = dataclasses.replace(p, turn_rate=180 / p.dt), dataclasses.replace(p, noise=0)
    if "noise last" in gap.variants:
        return steered(heading, _limited(gap, heading, wanted, quiet, uniform), free, uniform)
    return _limited(gap, heading, steered(heading, wanted, free, uniform), quiet, uniform)


def _limited(gap: Gap, heading: Floats, wanted: Floats, quiet: Couzin, uniform: Floats) -> Floats:
    if not gap.variants & {"chord", "chord's length"}:
        return steered(heading, wanted, quiet, uniform)
    chord, limit = norm(wanted - heading), turning_limit(quiet)
    angle = 2 * np.arctan2(chord, norm(wanted + heading))
    share = limit / np.maximum(angle if "chord" in gap.variants else chord, 1e-100)
    return unit(heading + np.minimum(share, 1)[..., None] * (wanted - heading), otherwise=heading)


def _blind_to_repulsion(position: Floats, heading: Floats, p: Couzin) -> Floats:
    near = p.repulsion_radius + p.orientation_width
    unrepelled = dataclasses.replace(p, repulsion_radius=NOWHERE, orientation_width=near)
    wanted = social_direction(position, heading, unrepelled)
    for pairs in pairs_within(position, p.repulsion_radius):
        ahead = flat(heading)[pairs.focal].take(pairs.slot, axis=0)
        seen = pairs.where(dot(unit(pairs.displacement), ahead) >= edge_of_view(p))
        repelled = seen.count() > 0
        flat(wanted)[pairs.focal[repelled]] = -seen.sum(unit(seen.displacement))[repelled]
    return wanted
