"""How the values of a column repeat, which tells a key from a measurement."""

import numpy as np

from locust_bench.arrays import Array, Indices


def joint_codes(*columns: Array) -> Indices:
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        values = np.unique(column)
        codes *= len(values)
        codes += np.searchsorted(values, column)
        if codes.max() > 4 * len(codes):
            codes = np.unique(codes, return_inverse=True)[1]
    return codes


def distinct(*columns: Array | None) -> bool:
    return bool(np.bincount(joint_codes(*(x for x in columns if x is not None))).max() == 1)


def is_even(values: Array) -> bool:
    """Two or more values, each as often as the others. A file may end in the middle of one."""
    counts = np.sort(np.unique(values, return_counts=True)[1])
    return len(counts) > 1 and counts[1] == counts[-1] > 1


def count_runs(values: Array) -> int:
    return int(np.count_nonzero(np.diff(values))) + 1


def is_regular(values: Array) -> bool:
    """In runs of one length, or in a cycle."""
    runs, kinds = count_runs(values), len(np.unique(values))
    return (
        runs == kinds or np.array_equal(values[kinds:], values[:-kinds]) or len(values) % runs == 0
    )


def is_fixed_by(values: Array, others: Array) -> bool:
    return len(np.unique(joint_codes(values, others))) == len(np.unique(others))


def could_be_ids(frames: Indices | None, values: Array) -> bool:
    """Whole numbers, of which none is twice in a frame. Some may be missing."""
    known = np.isfinite(values)
    is_whole = known.any() and not (values[known] % 1).any()
    return bool(is_whole) and frames is not None and distinct(frames[known], values[known])


def occurrences(values: Array) -> Array:
    """How many earlier rows have the same value."""
    order = np.argsort(values, kind="stable")
    counts = np.empty(len(values), np.int64)
    counts[order] = np.arange(len(values)) - np.searchsorted(values[order], values[order])
    return counts


def in_file_order(replicates: Array, clock: Array) -> Indices:
    """Each row's frame, if each replicate's are numbered as they first appear."""
    _, first, frames = np.unique(
        joint_codes(replicates, clock), return_index=True, return_inverse=True
    )
    order, numbers = np.argsort(first), np.empty(len(first), np.int64)
    numbers[order] = occurrences(replicates[first[order]])
    return numbers[frames]
