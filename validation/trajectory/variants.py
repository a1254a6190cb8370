"""Other ways in which a program may have understood a model, and the model without a rule."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from locust_bench.validation.trajectory.frame_pair import FramePair

NOWHERE = 1e-12
"""A radius that reaches no one."""
KIND_OF_NOISE = "the kind of noise"
"""The topic of variants for which the size of the noise is worth estimating again."""


@dataclass(frozen=True)
class Variant:
    """Another way that a program may have understood the model, or its file be meant."""

    params: Mapping[str, object] = field(default_factory=dict)
    description: str = ""
    restate: Callable[[FramePair], FramePair] = lambda pair: pair
    """For a difference that no parameter covers: the pair as our rules would have had it."""
    topic: str = ""
    """Two variants of one topic, or of one parameter, exclude each other."""
    dtype: str | None = None
    every: int | None = None
    conventions: tuple[str, ...] = ()
    """The parts of the description that do not change the science."""

    def __add__(self, other: "Variant") -> "Variant":
        return Variant(
            {**self.params, **other.params},
            ", and ".join(filter(None, [self.description, other.description])),
            lambda pair: other.restate(self.restate(pair)),
            dtype=self.dtype or other.dtype,
            every=self.every or other.every,
            conventions=self.conventions + other.conventions,
        )


@dataclass(frozen=True)
class Rule:
    """A part of a model. A file has checked it only if the file fails `without` it.

    A limit belongs to the rule whose name it has, up to any comma.
    """

    name: str
    without: Variant
    needs: str = ""
    """For the interaction that defines the model: what a file must hold to show it."""
    is_always_on: bool = False
    """Otherwise it is off if the parameters are those of `without` already."""


def moves_along_the_other_heading(ours: str, stride: Callable[[Any], float]) -> Variant:
    """`ours` is "old" or "new". One step is all that can be restated."""
    sign = 1 if ours == "new" else -1

    def restate(pair: FramePair) -> FramePair:
        shift = sign * stride(pair.p) * (pair.after["heading"] - pair.before["heading"])
        return (
            pair.but(after={"position": pair.after["position"] + shift})
            if pair.steps == 1
            else pair
        )

    theirs = "old" if ours == "new" else "new"
    description = f"agents move along their {theirs} heading, not their {ours} one"
    return Variant({}, description, restate, "the order of a step", conventions=(description,))


def mistake(name: str, description: str, topic: str = "") -> Variant:
    """One that the model's `varied_step`, limits and draws know by that name."""

    def restate(pair: FramePair) -> FramePair:
        saved = pair.as_saved or pair.after
        return dataclasses.replace(pair, mistakes=pair.mistakes | {name}, as_saved=saved)

    return Variant({}, description, restate, topic)


def other_zone_sum(ours: str) -> Variant:
    if ours == "unit":
        return Variant({"zone_sum": "raw"}, "the zones' sums are added raw, not as unit vectors")
    return Variant({"zone_sum": "unit"}, "each zone's sum is made a unit vector")


def far_from_the_edges(description: str, **sides: float) -> Variant:
    """The same agents in the middle of a world three times as wide. A side of 0 is left alone."""

    def restate(pair: FramePair) -> FramePair:
        fields, shift = pair.setup.model.fields, np.array(list(sides.values()))
        before, after = (
            {name: x + shift for name, x in state.items() if fields[name].kind == "place"}
            for state in (pair.before, pair.after)
        )
        return pair.but(before, after)

    return Variant({name: 3 * side for name, side in sides.items() if side}, description, restate)


def wrapping(**sides: float) -> Rule:
    return Rule("the periodic edges", far_from_the_edges("space does not wrap round", **sides))
