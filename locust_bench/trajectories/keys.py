"""Each row's replicate, step and agent: by the columns' names, or else by how they repeat."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from locust_bench.arrays import Array, Indices
from locust_bench.errors import InputError, quoted
from locust_bench.trajectories.columns import TIMES, bare, is_a_trait
from locust_bench.trajectories.motion import roughness
from locust_bench.trajectories.table import Table

_REPLICATES = ("seed", "sim", "simulation", "repeat", "experiment", "sample", "batch", "ensemble")
_COUNTERS = ("i", "index", "idx")
"""These may number the rows, and not the agents."""
_LARGEST_WHOLE_NUMBER = 2**53
_SMOOTH = 0.5
"""Frames follow each other if agents move less than this share of the way between two agents."""


@dataclass
class Keys:
    values: dict[str, Array] = field(default_factory=dict)
    """For each row. A key that the file lacks is left out."""
    columns: dict[str, int] = field(default_factory=dict)
    is_time: bool = False

    def codes(self, *names: str) -> Indices | None:
        """Equal where all those keys are."""
        return (
            _codes(*there)
            if (there := [self.values[x] for x in names if x in self.values])
            else None
        )


def find_keys(
    table: Table, names: Sequence[str], named: dict[str, int], spare: list[int], position: list[int]
) -> Keys:
    """`spare` columns have no known name, and `names` are all of them as they are to be read."""
    return _Finder(table, names, spare, position).find(named)


def _codes(*columns: Array) -> Indices:
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        values = np.unique(column)
        codes *= len(values)
        codes += np.searchsorted(values, column)
        if codes.max() > 4 * len(codes):
            codes = np.unique(codes, return_inverse=True)[1]
    return codes


def _distinct(*columns: Array | None) -> bool:
    return bool(np.bincount(_codes(*(x for x in columns if x is not None))).max() == 1)


def _even(values: Array) -> bool:
    """Two or more values, each as often as the others. A file may end in the middle of one."""
    counts = np.sort(np.unique(values, return_counts=True)[1])
    return len(counts) > 1 and counts[1] == counts[-1] > 1


def _runs(values: Array) -> int:
    return int(np.count_nonzero(np.diff(values))) + 1


def _regular(values: Array) -> bool:
    """In runs of one length, or in a cycle."""
    runs, kinds = _runs(values), len(np.unique(values))
    return (
        runs == kinds or np.array_equal(values[kinds:], values[:-kinds]) or len(values) % runs == 0
    )


def _occurrences(values: Array) -> Array:
    """How many earlier rows have the same value."""
    order = np.argsort(values, kind="stable")
    counts = np.empty(len(values), np.int64)
    counts[order] = np.arange(len(values)) - np.searchsorted(values[order], values[order])
    return counts


class _Finder:
    def __init__(
        self, table: Table, names: Sequence[str], spare: list[int], position: list[int]
    ) -> None:
        self._table, self._names, self._position = table, list(names), position
        self._spare, self._keys = [k for k in spare if not is_a_trait(names[k])], Keys()

    def find(self, named: dict[str, int]) -> Keys:
        keys, table = self._keys, self._table
        for key, k in named.items():
            self._take(key, k)
        counts_rows = "id" in named and bare(self._names[named["id"]]) in _COUNTERS
        if (
            counts_rows
            and "step" in named
            and _runs(keys.values["step"]) > 1
            and _distinct(keys.values["id"])
        ):
            del keys.values["id"], keys.columns["id"]
        if "id" in keys.values and _distinct(*keys.values.values()):
            return keys
        table.load(self._spare)
        self._spare = [k for k in self._spare if k in table.labels or table.sound(k)]
        for k in list(self._spare):
            if k in table.implied and table.names[k] != "block" and "step" not in keys.values:
                self._names[k] = table.names[k]  # the blocks have titles, or the rows are frames
                self._take("step", k)
            elif (
                "replicate" not in keys.values
                and bare(self._names[k]) in _REPLICATES
                and _even(table.columns[k])
            ):
                self._take("replicate", k)
        self._spare = [k for k in self._spare if _even(table.columns[k])]
        if "step" not in keys.values:
            self._find_frames()
        if "id" not in keys.values and (ids := self._ids_within(keys.codes("replicate", "step"))):
            self._take("id", ids[0])
        self._find_replicates()
        return keys

    def _take(self, key: str, k: int) -> None:
        table, name, guessed = self._table, bare(self._names[k]), k in self._spare
        values, renamed = table.columns[k], name != bare(table.names[k])
        self._spare = [each for each in self._spare if each != k]
        self._keys.columns[key], self._keys.values[key] = k, values
        if k in table.labels:
            return
        table.require_numbers([k])
        whole = not (values % 1).any()
        if key == "step" and (
            (name in TIMES.split() and name != "t") or (not whole and (guessed or name == "t"))
        ):
            self._keys.is_time = True
        elif (
            (key == "step" and renamed and name == "frame")
            or (guessed and not whole)
            or (key == "replicate" and (not whole or values.min() < 0 or values.max() >= 2**30))
        ):
            self._keys.values[key] = np.unique(values, return_inverse=True)[1]
        else:
            table.refuse(
                (values % 1 != 0) | (abs(values) > _LARGEST_WHOLE_NUMBER),
                lambda row: f"{values[row]:.10g} in column {table.names[k]} is not a whole number",
            )

    def _ids_within(self, frames: Indices | None) -> list[int]:
        """Columns that have the same values, once each, in every frame."""
        if frames is None:
            return []
        size, columns = np.bincount(frames).max(), self._table.columns
        whole = [k for k in self._spare if not (columns[k] % 1).any()]
        return [
            k for k in whole if len(np.unique(columns[k])) == size and _distinct(frames, columns[k])
        ]

    def _find_frames(self) -> None:
        keys, columns = self._keys, self._table.columns
        ids = keys.codes("replicate", "id") if "id" in keys.values else None
        if ids is not None and _distinct(ids):
            return
        possible = [k for k in self._spare if ids is None or _distinct(ids, columns[k])]
        for k in possible:
            own = [columns[each] for each in self._ids_within(_codes(columns[k])) if each != k]
            if self._follow_each_other(columns[k], next(iter(own), None) if ids is None else ids):
                self._take("step", k)
                return
        for id_column in self._spare if ids is None else [None]:
            agents = columns[id_column] if id_column is not None else ids
            assert agents is not None
            if _even(agents) and self._follow_each_other(order := _occurrences(agents), agents):
                keys.values["step"] = order
                if id_column is not None:
                    self._take("id", id_column)
                return
        if doubtful := [k for k in possible if ids is not None or _regular(columns[k])]:
            raise self._doubt(doubtful[0], "frame", "replicate")

    def _follow_each_other(self, frames: Array, ids: Array | None) -> bool:
        replicates = self._keys.values.get("replicate", np.zeros(len(frames)))
        rows = np.flatnonzero(replicates == replicates[0])
        rows = rows[np.lexsort([rows if ids is None else ids[rows], frames[rows]])]
        size = np.count_nonzero(frames[rows] == frames[rows[0]])
        rows = rows[: len(rows) // size * size].reshape(-1, size)[:64]
        position = np.stack([self._table.columns[k][rows] for k in self._position], axis=-1)
        return min(rows.shape) > 1 and roughness(position, 0) < _SMOOTH * roughness(position, 1)

    def _find_replicates(self) -> None:
        keys, table = self._keys, self._table
        if (frames := keys.codes("replicate", "step")) is None:
            return
        if "id" in keys.values:
            rows = _codes(frames, keys.values["id"])
            parting = [
                k for k in self._spare if not _distinct(rows) and _distinct(rows, table.columns[k])
            ]
        else:
            sizes = np.bincount(frames)
            parting = [
                k
                for k in self._spare
                if _even(both := _codes(frames, table.columns[k]))
                and np.bincount(both).max() < sizes.max()
            ]
        runs = _runs(frames)
        starts_again = len(np.unique(frames)) < runs and 2 * runs <= len(frames)
        if parting and "replicate" not in keys.values:
            if "id" not in keys.values and not starts_again:
                raise self._doubt(parting[0], "replicate")
            self._take("replicate", parting[0])
        elif starts_again and "id" not in keys.values:
            starts = np.flatnonzero(np.diff(frames, prepend=-1))
            row = starts[_occurrences(frames[starts]).argmax()]
            problem = (
                "this frame has come before. If the file holds several runs, give it a column of "
                "replicates."
            )
            raise table.error(int(row), problem)

    def _doubt(self, k: int, *roles: str) -> InputError:
        name = self._table.names[k]
        what = (
            "the rows come in equal blocks"
            if k in self._table.implied
            else f"column {name} repeats"
        )
        flags = [f"--columns {role}={name}" for role in (*roles, "ignore")]
        return InputError(
            f"in {quoted(self._table.path)}, {what}, as for {'s or '.join(roles)}s, and the data "
            f"cannot say what that means. Give {', '.join(flags[:-1])} or {flags[-1]}."
        )
