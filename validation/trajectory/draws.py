"""What a step's random numbers must have been, given the rest of the step."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from locust_bench.arrays import Floats, Mask
from locust_bench.models.geometry import dot

SHARP = 0.1
"""A draw is used if rounding can move it by less than this share of its spread."""
_JITTER = 4
_BIAS_OF_A_RANK = 0.001


@dataclass(frozen=True)
class Draw:
    """A number for each agent, which a right program spreads evenly over [0, 1].

    It is NaN where it cannot be recovered. Which those are must not depend on the draw itself.
    """

    name: str
    field: str
    uniform: Floats
    """Of shape (1, n) if agents draw independently. Otherwise rows from the reference follow."""
    slack: Floats | float = 0
    """How far rounding may have moved each number."""
    pushes: tuple[Floats, ...] = ()
    """Directions in which a larger number moves each agent. Shared noise shows along them."""
    cues: Mapping[str, Floats] = dataclasses.field(default_factory=dict)
    """What the number must not depend on, by name."""
    span: tuple[float, float] | None = None
    """The largest size seen, and the largest that the model gives, in the model's own units."""
    skewed: bool = False
    """Whether it is a size. Otherwise a half stands for no noise."""
    bearing: Floats | None = None
    """The angle that each turn starts from. Noise that favours a square's corners depends on it."""


@dataclass(frozen=True)
class Event:
    """Something that befalls each agent by chance. The probability is NaN where it is unknown."""

    name: str
    field: str
    happened: Mask
    probability: Floats
    slack: Floats | float = 0
    groups: Mapping[str, Mask] = dataclasses.field(default_factory=dict)
    """Agents among whom the rate must also hold, by a phrase such as "when crowded"."""


def quantiles(
    cdf: Callable[[Floats], Floats], value: Floats, doubt: Floats, spread: Floats | float
) -> tuple[Floats, Floats]:
    """The `uniform` and `slack` of values that lie within about `spread` of zero."""
    uniform = np.where(doubt < SHARP * spread, cdf(value), np.nan)
    slack = np.maximum(cdf(value + doubt) - uniform, uniform - cdf(value - doubt))
    return uniform[None], slack


def ranks(values: Floats, doubt: Floats, random: np.random.Generator) -> tuple[Floats, float]:
    """The same, by where the file's values, in row 0, lie among simulated ones.

    All are shaken by more than rounding could, so that ties fall either way.
    """
    shaken = values + _JITTER * doubt * random.standard_normal(values.shape)
    places = shaken.argsort(axis=0).argsort(axis=0) + random.random(values.shape)
    sharp = doubt < SHARP * values.std(axis=0)
    return np.where(sharp, places / len(values), np.nan), _BIAS_OF_A_RANK


def deflections(
    straight: Floats, noise: float, found: Floats, doubt: Floats
) -> tuple[Floats, Floats]:
    """The same, for the direction of `straight` plus `noise` times a random unit vector."""
    ratio = np.hypot(*straight.T) / noise
    widest = np.where(ratio > 1, np.arcsin(1 / np.maximum(ratio, 1)), np.pi)

    def cdf(angle: Floats) -> Floats:
        angle = angle.clip(-widest, widest)
        other = np.arcsin((ratio * np.sin(angle)).clip(-1, 1))  # by the law of sines
        return 0.5 + np.where(ratio > 1, 2 * other, angle + other) / (2 * np.pi)

    return quantiles(cdf, angle_from(straight, found), doubt, widest)


def to_the_left(vectors: Floats) -> Floats:
    return np.stack([-vectors[..., 1], vectors[..., 0]], axis=-1)


def angle_of(vectors: Floats) -> Floats:
    return np.arctan2(vectors[..., 1], vectors[..., 0])


def angle_from(start: Floats, end: Floats) -> Floats:
    return np.arctan2(dot(to_the_left(start), end), dot(start, end))
