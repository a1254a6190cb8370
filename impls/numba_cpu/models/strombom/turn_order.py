"""A random order of turns that depends on agents' ids alone: by ticket, and by id among equals."""

from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined, outlined
from locust_bench.impls.numba_cpu.kernel import new_table
from locust_bench.streams import UNIFORM_BITS

_TICKET_SHIFT = np.uint64(32)
_MOST_BITS_A_PASS = UNIFORM_BITS // 2  # with more bins, every write would miss the cache


class Queue(NamedTuple):
    keys: Array
    """One row, with each column's ticket above its 32-bit id."""
    order: Array
    """One row, with the columns in order of key."""
    entries: Array
    """Two rows to sort between, with each ticket above its 32-bit column."""
    bins: Array
    shifts: Array
    """Where the digit of each pass of the sort begins."""


def new_queue(n: int) -> Queue:
    bits = min(n.bit_length(), _MOST_BITS_A_PASS)
    digits = (1,) if n < 2 << bits else (2, 1)
    return Queue(
        keys=new_table(1, n, dtype=np.uint64),
        order=new_table(1, n, dtype=np.int32),
        entries=np.zeros((2, n), np.uint64),
        bins=np.zeros(1 << bits, np.uint32),
        shifts=np.array([32 + UNIFORM_BITS - bits * digit for digit in digits], np.uint64),
    )


@outlined
def shuffle(queue: Queue) -> None:
    """Tickets are uniform, so a radix sort of their top bits leaves insertion little to do."""
    keys, entries, spare = queue.keys[0], queue.entries[0], queue.entries[1]
    for column in range(np.uint64(len(entries))):
        entries[column] = keys[column] >> _TICKET_SHIFT << _TICKET_SHIFT | column
    for k in range(len(queue.shifts)):
        _sort_by_digit(entries, spare, queue.bins, queue.shifts[k])
        entries, spare = spare, entries
    for k in range(1, len(entries)):
        entry, hole = entries[k], k
        while hole > 0 and _is_later(entries[hole - 1], entry, keys):
            entries[hole] = entries[hole - 1]
            hole -= 1
        entries[hole] = entry
    for k in range(np.uint64(len(entries))):
        queue.order[0, k] = np.uint32(entries[k])


@inlined
def _sort_by_digit(source: Array, target: Array, bins: Array, shift: int) -> None:
    mask = np.uint64(len(bins) - 1)
    for k in range(len(bins)):
        bins[k] = 0
    for k in range(len(source)):
        bins[source[k] >> shift & mask] += 1
    placed = 0
    for k in range(len(bins)):
        placed, bins[k] = placed + bins[k], placed
    for k in range(len(source)):
        digit = source[k] >> shift & mask
        target[bins[digit]] = source[k]
        bins[digit] += 1


@inlined
def _is_later(entry: int, other: int, keys: Array) -> bool:
    if (entry ^ other) >> _TICKET_SHIFT:
        return entry > other
    return keys[np.uint32(entry)] > keys[np.uint32(other)]
