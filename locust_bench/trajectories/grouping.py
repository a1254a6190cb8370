"""Rows grouped into whole frames, and tests of whether a column could group them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from locust_bench.arrays import Array, Indices
from locust_bench.trajectories.table import Table


@dataclass
class Keys:
    values: dict[str, Array] = field(default_factory=dict)
    """For each row. A key that the file lacks is left out."""
    columns: dict[str, int] = field(default_factory=dict)
    is_time: bool = False

    def codes(self, *names: str) -> Indices | None:
        """Equal where all those keys are."""
        there = [self.values[x] for x in names if x in self.values]
        return joint_codes(*there) if there else None


def frames_in(table: Table, keys: Keys, state: Sequence[int]) -> tuple[Indices, Array]:
    """The row of each agent in each frame, and the agents' ids. `state` lists its columns."""
    count = len(table.columns[state[0]])
    frame = keys.codes("replicate", "step")
    frame = np.zeros(count, np.int64) if frame is None else frame
    ids = keys.values.get("id")
    order = np.argsort(frame, kind="stable") if ids is None else np.lexsort([ids, frame])
    if ids is not None:
        order = _without_doubled_frames(table, keys, order, frame, state)
    if table.ends_badly and (others := frame[order] != frame[-1]).any():
        order = order[others]
        table.notes.append("warning: its last value looks cut, so that frame was left out.")
    starts = np.flatnonzero(np.diff(frame[order], prepend=-1))
    sizes = np.diff(starts, append=len(order))
    everyone = np.arange(sizes.max()) if ids is None else np.unique(ids[order]).astype(np.int64)
    # In a single frame, a few holes among the ids are more likely lost rows than a numbering.
    if len(starts) == 1 and np.ptp(everyone) < 1.5 * len(everyone):
        everyone = np.arange(everyone[0], everyone[-1] + 1)
    if (short := sizes < len(everyone)).any():
        rows = order[starts[short.argmax()] :][: sizes[short.argmax()]]
        present = len(rows) if ids is None else int((ids[rows] == everyone[: len(rows)]).sum())
        row = rows[min(present, len(rows) - 1)]
        problem = (
            f"id {everyone[present]} is missing from {_frame_of(table, keys, row)}. Every frame "
            f"needs the same {len(everyone):,} agents."
        )
        raise table.error(int(row), problem + " The file may be cut short." * int(row == count - 1))
    return order.reshape(-1, len(everyone)), everyone


def _without_doubled_frames(
    table: Table, keys: Keys, order: Indices, frame: Indices, state: Sequence[int]
) -> Indices:
    """A program that restarts may write a frame again. That is harmless only if it is the same."""
    ids = keys.values["id"]
    doubled = np.flatnonzero((np.diff(frame[order]) == 0) & (np.diff(ids[order]) == 0))
    if not doubled.size:
        return order
    first, again = order[doubled], order[doubled + 1]
    differs = np.logical_or.reduce(
        [table.columns[k][first] != table.columns[k][again] for k in state]
    )
    differs |= np.bincount(frame[again])[frame[again]] < len(np.unique(ids))  # not a whole frame
    if differs.any():
        k = np.flatnonzero(differs)[again[differs].argmin()]
        where = f"{table.place(first[k])}, in {_frame_of(table, keys, first[k])}"
        raise table.error(int(again[k]), f"id {ids[first[k]]:.0f} is already on {where}")
    repeated = _frame_of(table, keys, again[0]).capitalize()
    table.notes.append(f"{repeated} is repeated, and was read once.")
    return np.delete(order, doubled + 1)


def _frame_of(table: Table, keys: Keys, row: int) -> str:
    if "step" not in keys.values:
        return "the file, which has no column of steps"
    name = table.names[keys.columns["step"]].lower() if "step" in keys.columns else "frame"
    return f"{name} {keys.values['step'][row]:.10g}"


def joint_codes(*columns: Array) -> Indices:
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        values = np.unique(column)
        codes *= len(values)
        codes += np.searchsorted(values, column)
        if codes.max() > 4 * len(codes):
            codes = np.unique(codes, return_inverse=True)[1]
    return codes


def distinct(*columns: Array) -> bool:
    return bool(np.bincount(joint_codes(*columns)).max() == 1)


def is_even(values: Array) -> bool:
    """Two or more values, each as often as the others. A file may end in the middle of one."""
    counts = np.sort(np.unique(values, return_counts=True)[1])
    return len(counts) > 1 and counts[1] == counts[-1] > 1


def count_runs(values: Array) -> int:
    return int(np.count_nonzero(np.diff(values))) + 1


def is_regular(values: Array) -> bool:
    """In runs of one length, or in a cycle."""
    runs, kinds = count_runs(values), len(np.unique(values))
    is_a_cycle = np.array_equal(values[kinds:], values[:-kinds])
    return runs == kinds or is_a_cycle or len(values) % runs == 0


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
