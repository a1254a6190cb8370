"""From rows, in any order, to whole frames. Whatever is missing or doubled is named."""

from collections.abc import Sequence

import numpy as np

from locust_bench.arrays import Array, Indices
from locust_bench.trajectories.keys import Keys
from locust_bench.trajectories.table import Table


def frames_in(table: Table, keys: Keys, state: Sequence[int]) -> tuple[Indices, Array]:
    """The row of each agent in each frame, and the agents' ids. `state` lists its columns."""
    count = len(table.columns[state[0]])
    frame = keys.codes("replicate", "step")
    frame = np.zeros(count, np.int64) if frame is None else frame
    ids = keys.values.get("id")
    order = np.argsort(frame, kind="stable") if ids is None else np.lexsort([ids, frame])
    if ids is not None:
        order = _without_repeats(table, keys, order, frame, state)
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
        present = int(
            ((everyone[: len(rows)] if ids is None else ids[rows]) == everyone[: len(rows)]).sum()
        )
        row = rows[min(present, len(rows) - 1)]
        problem = (
            f"id {everyone[present]} is missing from {_frame_of(table, keys, row)}. Every frame "
            f"needs the same {len(everyone):,} agents."
        )
        raise table.error(int(row), problem + " The file may be cut short." * int(row == count - 1))
    return order.reshape(-1, len(everyone)), everyone


def _without_repeats(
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
    table.notes.append(
        f"{_frame_of(table, keys, again[0]).capitalize()} is repeated, and was read once."
    )
    return np.delete(order, doubled + 1)


def _frame_of(table: Table, keys: Keys, row: int) -> str:
    if "step" not in keys.values:
        return "the file, which has no column of steps"
    name = table.names[keys.columns["step"]].lower() if "step" in keys.columns else "frame"
    return f"{name} {keys.values['step'][row]:.10g}"
