"""The random streams of `locust_bench.streams`, for a vector of agents at a time."""

from typing import NamedTuple, TypeAlias

import numpy as np

from locust_bench import streams
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.vectors.lanes import Lanes
from locust_bench.impls.numba_cpu.vectors.simd import cast
from locust_bench.streams import KEY_INCREMENTS, MULTIPLIERS, UNIFORM_BITS, WORD

MOTION = int(streams.Stream.MOTION)
_State: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, int, int]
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
    # Written out, since LLVM would not unroll ten rounds, nor then drop the words that go unused.
    state = a, b, c, d, moment.seed_low, moment.seed_high
    a, b, c, d, _, _ = _five_rounds(_five_rounds(state))
    return a & WORD, b & WORD, c & WORD, d & WORD


@inlined
def _five_rounds(state: _State) -> _State:
    return _round(_round(_round(_round(_round(state)))))


@inlined
def _round(state: _State) -> _State:
    a, b, c, d, key_low, key_high = state
    first, second = (a & WORD) * MULTIPLIERS[0], (c & WORD) * MULTIPLIERS[1]
    a, c = (second >> 32) ^ (b ^ key_low), (first >> 32) ^ (d ^ key_high)
    return a, second, c, first, key_low + KEY_INCREMENTS[0], key_high + KEY_INCREMENTS[1]


@inlined
def uniform(word: Lanes, like: Lanes) -> Lanes:
    return cast(cast(word >> (32 - UNIFORM_BITS), np.int32), like) * 2.0**-UNIFORM_BITS
