"""The random streams of `locust_bench.streams`, for a vector of agents at a time."""

from typing import NamedTuple

import numpy as np

from locust_bench import streams
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.vectors.lanes import Lanes
from locust_bench.impls.numba_cpu.vectors.simd import cast
from locust_bench.streams import KEY_INCREMENTS, MULTIPLIERS, ROUNDS, UNIFORM_BITS, WORD

MOTION = int(streams.Stream.MOTION)
chance = inlined(streams.chance)


class Moment(NamedTuple):
    """The part of a Philox key and counter that all agents share."""

    seed_low: int
    seed_high: int
    replicate: int
    step: int


@inlined
def words(ids: Lanes, moment: Moment, stream: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four 32-bit words for each agent, held in 64-bit lanes so that products fit."""
    a = cast(ids, np.uint64) & WORD
    b, c, d = cast(moment.step, a), cast(moment.replicate & WORD, a), cast(stream, a)
    key_low, key_high = moment.seed_low, moment.seed_high
    for _ in range(ROUNDS):
        first, second = (a & WORD) * MULTIPLIERS[0], (c & WORD) * MULTIPLIERS[1]
        a, b = (second >> 32) ^ b ^ key_low, second
        c, d = (first >> 32) ^ d ^ key_high, first
        key_low += KEY_INCREMENTS[0]
        key_high += KEY_INCREMENTS[1]
    return a & WORD, b & WORD, c & WORD, d & WORD


@inlined
def uniform(word: Lanes, like: Lanes) -> Lanes:
    return cast(cast(word >> (32 - UNIFORM_BITS), np.int32), like) * 2.0**-UNIFORM_BITS
