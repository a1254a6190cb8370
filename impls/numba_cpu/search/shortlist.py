"""A list of the candidates that matter to some lane of a block.

A loop marks every candidate of a run, and the unmarked are dropped afterwards. Appending in the
loop would make each store's address wait for the last candidate's arithmetic, and the loads too.
"""

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.masks import count_set, mask_bits, set_lanes
from locust_bench.impls.numba_cpu.vectors.memory import load, store
from locust_bench.impls.numba_cpu.vectors.permuting import pick
from locust_bench.impls.numba_cpu.vectors.simd import lane_numbers

COLUMN, MARKS = range(2)
"""The rows of a shortlist. The marks have a bit for each lane."""


@inlined
def mark(shortlist: Array, listed: int, run: range, column: int, lanes: Lanes) -> int:
    shortlist[MARKS, np.uint64(listed + column - run.start)] = marks = mask_bits(lanes)
    return marks


@inlined
def keep_marked(shortlist: Array, listed: int, run: range) -> int:
    """Returns the list's new length."""
    offset = listed - run.start
    for first in range(run.start, run.stop, LANES):
        marks = load(shortlist, MARKS, first + offset)
        kept = (marks != 0) & (lane_numbers() < run.stop - first)
        store(shortlist, COLUMN, listed, set_lanes(kept) + first, LANES)
        store(shortlist, MARKS, listed, pick(marks, set_lanes(kept)), LANES)
        listed += count_set(kept)
    return listed
