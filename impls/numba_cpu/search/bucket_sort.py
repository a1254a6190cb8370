"""Sorting one row by x, in scratch tables that stay in the cache.

Agents are counted into about a bin each. Each then finds its rank by looking a few places to
either side, which unlike insertion takes no branches. If one far agent stretches the bins so that
the rest share a few, that would cost N², and the row is sorted by merging instead.
"""

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined, outlined
from locust_bench.impls.numba_cpu.search.grid import X
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.masks import mask_bits, rarely
from locust_bench.impls.numba_cpu.vectors.maths import greater, in_lane, lesser
from locust_bench.impls.numba_cpu.vectors.memory import broadcast, gather, load, store
from locust_bench.impls.numba_cpu.vectors.permuting import running_total
from locust_bench.impls.numba_cpu.vectors.simd import cast, greatest, lane_numbers, least

COLUMN, BUCKET, PLACE, BIN_START, BINNED_COLUMN = range(5)
"""The rows of the table of integers. Later passes write over what earlier ones needed."""
RANK, ORDER = PLACE, COLUMN
GIVEN, BINNED = range(2)
"""The rows of the table of x."""
_LOOKS = 4
"""Places to look between two tests for the end of a bin."""
_MARGIN = 2 * LANES
"""On each side of the binned agents, for those looks."""
_FULLEST_BIN = 256
_MOST_BINS = 1 << 22  # which float32 counts exactly


@inlined
def sort_by_x(real: Array, x: Array, scratch: Array, count: int) -> None:
    """From the columns of `real` in scratch[COLUMN], to scratch[ORDER]. Equals keep their order."""
    low, high = _fetch_x(real, x, scratch, count)
    last_bin = min(count - 1, _MOST_BINS)
    bins = cast(low, x), cast(last_bin / (high - low), x), cast(last_bin, x)
    for first in range(0, count, LANES):
        store(scratch, BUCKET, first, _bin_of(load(x, GIVEN, first), bins), LANES)
        store(scratch, BIN_START, first, cast(0, scratch), LANES)
    if _count_into_bins(scratch, count):
        _sort_by_bins(x, scratch, bins, count)
    else:
        _sort_by_merging(x, scratch, count)
    store(scratch, ORDER, count, cast(0, scratch), LANES)


@inlined
def _sort_by_bins(x: Array, scratch: Array, bins: tuple[Lanes, Lanes, Lanes], count: int) -> None:
    for first in range(0, _MARGIN, LANES):
        store(x, BINNED, first, cast(-np.inf, x), LANES)
        store(x, BINNED, _MARGIN + count + first, cast(np.inf, x), LANES)
    for k in range(np.uint64(count)):
        place = np.uint32(scratch[BIN_START, np.uint32(scratch[BUCKET, k])] + scratch[PLACE, k])
        x[BINNED, place], scratch[BINNED_COLUMN, place] = x[GIVEN, k], scratch[COLUMN, k]

    for first in range(0, count, LANES):
        store(scratch, RANK, first, _ranks(x, bins, first, count), LANES)
    for k in range(np.uint64(count)):
        scratch[ORDER, np.uint32(scratch[RANK, k])] = scratch[BINNED_COLUMN, k + np.uint64(_MARGIN)]


@outlined
def _sort_by_merging(x: Array, scratch: Array, count: int) -> None:
    """Only the overlap of two runs moves, and the last step has left them nearly in order."""
    width = 1
    while width < count:
        for middle in range(width, count, 2 * width):
            place, right, end = middle, middle, min(middle + width, count)
            while place > middle - width and x[GIVEN, place - 1] > x[GIVEN, middle]:
                place -= 1
                x[BINNED, place] = x[GIVEN, place]
                scratch[BINNED_COLUMN, place] = scratch[ORDER, place]
            for left in range(place, middle):
                while right < end and x[GIVEN, right] < x[BINNED, left]:
                    x[GIVEN, place], scratch[ORDER, place] = x[GIVEN, right], scratch[ORDER, right]
                    place, right = place + 1, right + 1
                x[GIVEN, place] = x[BINNED, left]
                scratch[ORDER, place] = scratch[BINNED_COLUMN, left]
                place += 1
        width *= 2


@inlined
def _fetch_x(real: Array, x: Array, scratch: Array, count: int) -> tuple[float, float]:
    """Returns the least and the greatest."""
    store(scratch, COLUMN, count, broadcast(scratch, COLUMN, 0), LANES)
    lows, highs = cast(np.inf, x), cast(-np.inf, x)
    for first in range(0, count, LANES):
        some = gather(real, X, load(scratch, COLUMN, first))
        some = greater(some, -np.inf)  # NaN has no rank, and must not get lost
        store(x, GIVEN, first, some, LANES)
        lows, highs = lesser(lows, some), greater(highs, some)
    return least(lows), greatest(highs)


@inlined
def _bin_of(x: Lanes, bins: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    low, scale, last = bins
    return cast(lesser(greater((x - low) * scale, 0), last), np.int32)


@inlined
def _count_into_bins(scratch: Array, count: int) -> bool:
    """Returns whether none is too full."""
    for k in range(np.uint64(count)):
        bucket = np.uint32(scratch[BUCKET, k])
        scratch[PLACE, k] = place = scratch[BIN_START, bucket]
        scratch[BIN_START, bucket] = place + 1
    placed, fullest = cast(_MARGIN, scratch), cast(0, scratch)
    for first in range(0, count, LANES):
        sizes = load(scratch, BIN_START, first)
        ends = running_total(sizes)
        store(scratch, BIN_START, first, placed + ends - sizes, LANES)
        placed, fullest = placed + in_lane(ends, LANES - 1), greater(fullest, sizes)
    return not rarely(mask_bits(fullest > _FULLEST_BIN))


@inlined
def _ranks(x: Array, bins: tuple[Lanes, Lanes, Lanes], first: int, count: int) -> Lanes:
    own, rank = load(x, BINNED, _MARGIN + first), lane_numbers() + first
    own_bin = _bin_of(own, bins)
    for nearest in range(first + 1, count, _LOOKS):
        for k in range(_LOOKS):
            rank += cast(load(x, BINNED, _MARGIN + nearest + k) < own, rank)
        if not mask_bits(_bin_of(load(x, BINNED, _MARGIN + nearest + _LOOKS), bins) == own_bin):
            break
    for nearest in range(first - 1, -LANES, -_LOOKS):
        for k in range(_LOOKS):
            rank -= cast(load(x, BINNED, _MARGIN + nearest - k) > own, rank)
        if not mask_bits(_bin_of(load(x, BINNED, _MARGIN + nearest - _LOOKS), bins) == own_bin):
            break
    return rank
