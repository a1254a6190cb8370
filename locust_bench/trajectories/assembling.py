"""From a table's rows, in any order, to whole frames. Whatever is missing or doubled is named."""

import math
from typing import Any

import numpy as np

from locust_bench.arrays import Array, Indices, State
from locust_bench.models import Model
from locust_bench.models.geometry import direction
from locust_bench.trajectories.provenance import Provenance
from locust_bench.trajectories.tables import Table, finest
from locust_bench.trajectories.text import error_at
from locust_bench.trajectories.tracks import Track, Trajectory

_LARGEST_WHOLE_NUMBER = 2**53


def assemble(table: Table, model: Model[Any], provenance: Provenance) -> Trajectory:
    choice, absent = table.choice, np.zeros(len(table.lines))
    keys = {key: table.columns[k] for key, k in choice.keys.items()}
    clock, replicates = keys.get("step", absent), keys.get("replicate", absent)
    is_time = choice.clock == "time" or (choice.clock == "t" and bool((clock % 1).any()))
    for key, k in choice.keys.items():
        if not (key == "step" and is_time):
            _require_whole(table, k)
    order = np.lexsort([keys.get("id", absent), clock, replicates])
    frames, first_id = _frames(table, order, clock, replicates, keys.get("id"))

    values, blur = _fields(table, model)
    tracks = []
    for replicate in np.unique(replicates):
        rows = frames[replicates[frames[:, 0]] == replicate]
        fields, blurs = ({name: x[rows] for name, x in each.items()} for each in (values, blur))
        tracks.append(Track(int(replicate), clock[rows[:, 0]], fields, blurs))
    return Trajectory(table.path, tracks, provenance, first_id, is_time)


def _require_whole(table: Table, k: int) -> None:
    values = table.columns[k]
    table.refuse(
        (values % 1 != 0) | (abs(values) > _LARGEST_WHOLE_NUMBER),
        lambda row: f"{values[row]:.10g} in column {table.names[k]} is not a whole number",
    )


def _frames(
    table: Table, order: Indices, clock: Array, replicates: Array, ids: Array | None
) -> tuple[Indices, int]:
    """The row of each agent in each frame, and the lowest id. Without ids, rows go in order."""
    begins = np.append(True, (np.diff(clock[order]) != 0) | (np.diff(replicates[order]) != 0))
    starts = np.flatnonzero(begins)
    sizes = np.diff(starts, append=len(order))
    place = np.arange(len(order)) - np.repeat(starts, sizes)
    in_order = place if ids is None else ids[order].astype(np.int64)
    first_id, n = int(in_order.min()), int(np.ptp(in_order)) + 1

    def frame_of(row: int) -> str:
        if not table.choice.clock:
            return "the file, which has no column of steps"
        return f"{table.choice.clock} {clock[row]:.10g}"

    if (doubled := np.flatnonzero(~begins[1:] & (np.diff(in_order) == 0))).size:
        k = doubled[table.lines[order[doubled + 1]].argmin()]
        problem = (
            f"id {in_order[k]} is already on line {table.lines[order[k]]:,}, in "
            f"{frame_of(order[k])}"
        )
        raise error_at(table.path, int(table.lines[order[k + 1]]), problem)
    if (sizes < n).any():
        start, size = starts[(sizes < n).argmax()], sizes[(sizes < n).argmax()]
        present = int((in_order[start : start + size] - first_id == np.arange(size)).sum())
        row = order[start + min(present, size - 1)]
        problem = (
            f"id {first_id + present} is missing from {frame_of(row)}. "
            f"Every frame needs each id from {first_id} to {first_id + n - 1}."
        )
        raise error_at(table.path, int(table.lines[row]), problem)
    return order.reshape(-1, n), first_id


def _fields(table: Table, model: Model[Any]) -> tuple[State, State]:
    values: State = {}
    blur: State = {}
    for name, columns in table.choice.fields.items():
        kind, digits = model.fields[name], finest([table.digits[k] for k in columns])
        printed = np.stack([table.columns[k] for k in columns], axis=-1)
        if not kind.axes:
            _require_whole(table, columns[0])
            values[name] = printed[:, 0]
        elif len(columns) < len(kind.axes):
            scale = _radians_a_unit(table, columns[0])
            values[name] = direction(scale * printed[:, 0])
            blur[name] = (scale * digits.blur(printed)).repeat(2, axis=-1)
        else:
            values[name], blur[name] = printed, digits.blur(printed)
        if kind.kind == "direction":
            table.refuse(
                ~values[name].any(axis=-1), lambda _: "the heading is zero, so it has no direction"
            )
    return values, blur


def _radians_a_unit(table: Table, k: int) -> float:
    if not table.choice.angle_unit:
        angle, name = table.columns[k], table.names[k]
        table.refuse(
            abs(angle) > math.tau + 0.05,
            lambda row: (
                f"{angle[row]:g} in column {name} is over a full turn, so it may be in degrees. "
                f"Name the column {name}_deg or {name}_rad."
            ),
        )
    return math.pi / 180 if table.choice.angle_unit == "deg" else 1.0
