"""A random order of turns that depends on agents' ids alone: by ticket, and by id among equals."""

from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import outlined
from locust_bench.impls.numba_cpu.kernel import new_table
from locust_bench.streams import UNIFORM_BITS

_KEY_BITS = np.uint64(32 + UNIFORM_BITS)


class Queue(NamedTuple):
    keys: Array
    """One row, with each column's ticket above its 32-bit id."""
    order: Array
    """One row, with the columns in order of key."""
    sorted_keys: Array
    bins: Array


def new_queue(n: int) -> Queue:
    bin_count = 1 << min(n.bit_length(), UNIFORM_BITS)
    keys = new_table(1, n, dtype=np.uint64)
    return Queue(
        keys,
        new_table(1, n, dtype=np.int32),
        np.zeros(n, np.uint64),
        np.zeros(bin_count, np.uint32),
    )


@outlined
def shuffle(queue: Queue) -> None:
    """Tickets are uniform, so bins by their top bits leave an insertion sort little to do."""
    keys, order, sorted_keys, bins = queue.keys[0], queue.order[0], queue.sorted_keys, queue.bins
    shift = _KEY_BITS - np.uint64(np.log2(len(bins)))
    for k in range(len(bins)):
        bins[k] = 0
    for column in range(len(sorted_keys)):
        bins[keys[column] >> shift] += 1
    placed = 0
    for k in range(len(bins)):
        placed, bins[k] = placed + bins[k], placed
    for column in range(len(sorted_keys)):
        place = bins[keys[column] >> shift]
        bins[keys[column] >> shift] = place + 1
        order[place], sorted_keys[place] = column, keys[column]
    for k in range(1, len(sorted_keys)):
        key, column, hole = sorted_keys[k], order[k], k
        while hole > 0 and sorted_keys[hole - 1] > key:
            sorted_keys[hole], order[hole] = sorted_keys[hole - 1], order[hole - 1]
            hole -= 1
        sorted_keys[hole], order[hole] = key, column
