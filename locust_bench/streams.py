"""Every random number in the suite, as a pure function of who asks and when.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011):

    key     = (low 32 bits of the seed, high 32 bits of the seed)
    counter = (agent id, step, replicate, stream)

One counter gives four 32-bit words. A word's top 24 bits, over 2**24, are a uniform number in
[0, 1) that float32 and float64 both hold exactly, so all backends and dtypes see the same draws.
"""

import functools
import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from locust_bench.arrays import Array, Floats, Indices

ROUNDS = 10
MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
KEY_INCREMENTS = (0x9E3779B9, 0xBB67AE85)
WORD = 0xFFFFFFFF
UNIFORM_BITS = 24

_MULTIPLIERS = np.array(MULTIPLIERS, np.uint64)[:, None]
_SHORT, _MIXERS = 2**31 - 1, (0x2C1B3C6D, 0x297A2D39)
_HALF, _WORD = np.array(32, np.uint64), np.array(WORD, np.uint64)


class Stream(IntEnum):
    """What random numbers are for. Stored results depend on these numbers, so they never change."""

    START_POSITION = 0
    START_HEADING = 1
    START_TIMER = 2
    MOTION = 3
    """A step's noise and coin tosses. Each model's page says what its four words are for."""


def philox(counter: Array, seed: int) -> Array:
    """The four words for each column of a (4, count) array of counters."""
    # Words 0 and 2 go through the same operations, as do 1 and 3, so each pair is one array.
    even, odd = counter[0::2], counter[1::2]
    for key in _round_keys(seed):
        product = (even * _MULTIPLIERS)[::-1]
        even, odd = (product >> _HALF) ^ odd ^ key, product & _WORD
    return np.array([even[0], odd[0], even[1], odd[1]])


@functools.lru_cache(maxsize=8)
def _round_keys(seed: int) -> list[Array]:
    key = np.array([[seed & WORD], [seed >> 32]], np.uint64)
    increments = np.array(KEY_INCREMENTS, np.uint64)[:, None]
    return [(key + done * increments) & _WORD for done in range(ROUNDS)]


def chance(probability: float) -> float:
    """The threshold for which ``uniform < threshold`` decides alike in float32 and float64.

    Args:
        probability: How often the event is to happen.
    """
    return math.ceil(probability * 2**UNIFORM_BITS) / 2**UNIFORM_BITS


@dataclass(frozen=True)
class Draws:
    """The random numbers of some agents in some replicates at one step. Each agent has four."""

    seed: int
    """The run's seed. With another library's ``arrays``, a new number below 2³¹ at each step."""
    replicates: Indices
    """The replicate number of each row of the batch."""
    n: int
    step: int = 0
    """The step's number, counted from 0."""
    ids: Indices | None = None
    """Of shape (replicates, n), if the agents are some of a larger swarm's."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.replicates), self.n

    def words(self, stream: Stream) -> Array:
        """Random integers of 32 bits, of shape (4, replicates, n).

        Args:
            stream: What they are for. A step uses ``Stream.MOTION``.
        """
        counter = np.empty((4, *self.shape), np.uint64)
        counter[0], counter[1] = np.arange(self.n) if self.ids is None else self.ids, self.step
        counter[2], counter[3] = self.replicates[:, None], stream
        return philox(counter.reshape(4, -1), self.seed).reshape(counter.shape)

    def uniform(self, stream: Stream, dtype: DTypeLike = np.float64) -> Floats:
        """Uniform numbers in [0, 1), of shape (4, replicates, n).

        Args:
            stream: What they are for. A step uses ``Stream.MOTION``.
            dtype: Their type. The values are the same in either.
        """
        return (self.words(stream) >> (32 - UNIFORM_BITS)).astype(dtype) * 2.0**-UNIFORM_BITS


@functools.lru_cache(maxsize=8)
def seed_keys(seed: int, replicate: int) -> tuple[int, int]:
    """Two words that tell one replicate of one run from all others, for `short_seed`."""
    counter = np.array([[WORD], [WORD], [replicate], [Stream.MOTION]], np.uint64)  # no agent's
    first, second, *_ = philox(counter, seed)[:, 0].tolist()
    return first, second


def short_seed(keys: Any, step: Any) -> Any:
    """A seed below 2³¹ for another generator, from Python's integers or any library's uint32.

    No two steps of a replicate share one, since each operation can be undone. The mixing is for
    generators whose first numbers are alike when their seeds are.
    """
    value = (step * (keys[0] | 1) + keys[1]) & _SHORT
    for multiplier in _MIXERS:
        value = ((value ^ (value >> 15)) * multiplier) & _SHORT
    return value ^ (value >> 16)
