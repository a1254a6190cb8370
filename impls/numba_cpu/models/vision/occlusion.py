"""What nearer bodies hide, for a vector of pairs at a time.

One eye's pairs lie side by side, so a pair's possible covers are found by loading the same tables
a few columns to either side. Nothing is sorted.
"""

import math
from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.models.vision.sight import OPAQUE_WIDTH, START, WIDTH
from locust_bench.impls.numba_cpu.vectors.lanes import Lanes
from locust_bench.impls.numba_cpu.vectors.masks import mask_bits, mask_of
from locust_bench.impls.numba_cpu.vectors.maths import greater, lesser, minimum_image
from locust_bench.impls.numba_cpu.vectors.memory import load
from locust_bench.impls.numba_cpu.vectors.simd import cast, where
from locust_bench.models.vision import NARROWEST_PIECE

OWN, OTHER, OTHER_ID = range(3)
SQUARED = 0
NOBODY = -1
"""The observer of the vector of columns before the first pair, and of that after the last."""


class Pairs(NamedTuple):
    """One team member's list: tables with a column for each pair."""

    agents: Array
    real: Array
    now: Array
    before: Array
    covers: Array
    """Offsets from a vector of pairs to covers, each with the lanes that it covers as bits."""


@inlined
def _cover(frame: Array, first: int, offset: int) -> tuple[Lanes, Lanes]:
    """Where the arcs `offset` columns away begin and end, measured from the start of these."""
    begins = minimum_image(load(frame, START, first + offset) - load(frame, START, first), math.tau)
    return begins, begins + load(frame, OPAQUE_WIDTH, first + offset)


@inlined
def _list_covers(pairs: Pairs, frame: Array, first: int) -> tuple[int, Lanes]:
    """Note and count the offsets at which any lane has a cover, and say which lanes have one."""
    own, ids = load(pairs.agents, OWN, first), load(pairs.agents, OTHER_ID, first)
    squared, width = load(pairs.real, SQUARED, first), load(frame, WIDTH, first)
    count, covered = 0, mask_of(0)
    for direction in (-1, 1):
        offset = direction
        while True:
            shared = (load(pairs.agents, OWN, first + offset) == own) & (own != NOBODY)
            if not mask_bits(shared):
                break
            its_squared = load(pairs.real, SQUARED, first + offset)
            wins_a_tie = (its_squared == squared) & (
                load(pairs.agents, OTHER_ID, first + offset) < ids
            )
            nearer = shared & ((its_squared < squared) | wins_a_tie)
            begins, ends = _cover(frame, first, offset)
            opaque = load(frame, OPAQUE_WIDTH, first + offset) > 0
            covers = nearer & opaque & (begins < width) & (ends > 0)
            pairs.covers[np.uint64(count), 0] = offset
            pairs.covers[np.uint64(count), 1] = mask_bits(covers)
            count, covered = count + (mask_bits(covers) != 0), covered | covers
            offset += direction
    return count, covered


@inlined
def _widest_piece(pairs: Pairs, frame: Array, first: int, covers: int) -> tuple[Lanes, Lanes]:
    """Walk along each arc from cover to cover. It has few, so each step just looks at them all."""
    width = load(frame, WIDTH, first)
    reached = widest = widest_start = cast(0, width)
    while mask_bits(reached < width):
        gap_end, next_reached = width, reached
        for k in range(covers):
            begins, ends = _cover(frame, first, pairs.covers[np.uint64(k), 0])
            active = mask_of(pairs.covers[np.uint64(k), 1])
            gap_end = where(active & (ends > reached), lesser(gap_end, begins), gap_end)
            next_reached = where(
                active & (begins <= reached), greater(next_reached, ends), next_reached
            )
        wider = gap_end - reached > widest
        widest = where(wider, gap_end - reached, widest)
        widest_start = where(wider, reached, widest_start)
        reached = greater(gap_end, next_reached)
    return widest_start, where(widest < NARROWEST_PIECE, 0, widest)


@inlined
def visible(pairs: Pairs, frame: Array, first: int, pieces: bool) -> tuple[Lanes, Lanes, Lanes]:
    """Who is covered at all. With `pieces`, also the start and width of the widest piece left."""
    start, width = load(frame, START, first), load(frame, WIDTH, first)
    covers, covered = _list_covers(pairs, frame, first)
    if pieces and covers:
        piece_start, piece_width = _widest_piece(pairs, frame, first, covers)
        start, width = start + piece_start, where(covered, piece_width, width)
    return covered, start, width
