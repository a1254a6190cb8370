"""Named columns with a row for each agent of each frame. Every foreign format becomes this."""

from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import Array, Indices
from locust_bench.errors import InputError, quoted
from locust_bench.trajectories.columns import flag
from locust_bench.trajectories.numbers import CellError
from locust_bench.trajectories.tracks import Digits

BYTES_A_ROW = 64
"""The least memory that reading takes, for the columns and for sorting them."""


class Table:
    """`kind` names the format. A subclass may leave each column unread until it is loaded."""

    def __init__(
        self, path: Path, kind: str, names: Sequence[str], columns: Mapping[int, Array] = {}
    ) -> None:
        self.path, self.kind, self.names, self.columns = path, kind, list(names), dict(columns)
        self.digits: dict[int, Digits] = {}
        """Of the columns that were text."""
        self.faults: dict[int, CellError] = {}
        """The first cell that is no number, in each column that has one."""
        self.labels: set[int] = set()
        """Columns of words, each of which has been given a number."""
        self.scales: dict[int, tuple[float, float]] = {}
        """The origin and unit of each column that is not in the model's own."""
        self.roles: dict[str, str] = {}
        """What the format, or the layout, says that some of the names stand for."""
        self.implied: set[int] = set()
        """Columns that the layout implies, and the file does not name."""
        self.notes: list[str] = []
        self.ignored: list[str] = []
        """What else the file holds."""
        self.unsaved = ""
        """Why it has no heading or velocity, if it seems to, and what to save."""
        self.ends_badly = False
        """Whether the last row's last value seems to have been cut."""

    def load(self, wanted: Collection[int], flags: Collection[int] = ()) -> None:
        """Columns that are `flags` may say true and false."""

    def vectors(self, wanted: Sequence[int], rows: Indices, scaled: bool = True) -> Array:
        """With the columns along the last axis."""
        kind = np.result_type(*(self.columns[k] for k in wanted))
        values = np.empty((*rows.shape, len(wanted)), kind if kind == np.float32 else float)
        for axis, k in enumerate(wanted):
            values[..., axis] = self.columns[k][rows]
            if scaled and k in self.scales:
                values[..., axis] = self.scales[k][0] + self.scales[k][1] * values[..., axis]
        return values

    def place(self, row: int) -> str:
        return f"row {row + 1:,}"

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.place(row)}: {problem}")

    def undecided(self, role: str, *options: tuple[str, str]) -> InputError:
        """Each option is what could fill the role, and the pairs of `--columns` that choose it."""
        return InputError(
            f"in {quoted(self.path)}, the {role} could be {' or '.join(x for x, _ in options)}. "
            "They differ, and the agents' moves cannot say which is right. Give "
            f"{' or '.join(flag(pairs) for _, pairs in options)}."
        )

    def refuse(self, bad: Any, problem: Callable[[int], str]) -> None:
        """Raise for the first row that is `bad`, if any is."""
        if bad.any():
            row = int(bad.argmax())
            raise self.error(row, problem(row))

    def sound(self, k: int) -> bool:
        return k not in self.faults and bool(np.isfinite(self.columns[k]).all())

    def require_numbers(self, wanted: Collection[int]) -> None:
        if faults := [self.faults[k] for k in wanted if k in self.faults]:
            first = min(faults, key=lambda fault: fault.row)
            raise self.error(first.row, str(first))
        for k in wanted:
            if (bad := ~np.isfinite(self.columns[k])).any():
                problem = f"{self.names[k]} is missing, NaN or infinite"
                raise self.error(int(bad.argmax()), problem)


def finest(several: Sequence[Digits]) -> Digits:
    return Digits(max(x.decimals for x in several), max(x.significant for x in several))


class WideTable(Table):
    """From a table with a row for each frame, and columns such as x0, y0, x1, y1."""

    def __init__(self, rows: Table, groups: dict[str, dict[int, int]]) -> None:
        self._agents = sorted(agents := max(map(set, groups.values()), key=len))
        for stem, columns in groups.items():
            if len(columns) > 1 and (lacking := agents - set(columns)):
                raise InputError(f"{quoted(rows.path)} has no {stem} for agent {min(lacking)}")
        whole = {stem: x for stem, x in groups.items() if len(x) == len(self._agents)}
        numbered = {k for columns in whole.values() for k in columns.values()}
        shared = sorted(set(range(len(rows.names))) - numbered - rows.implied)
        names = [*whole, *(rows.names[k] for k in shared), "id", "row"]
        super().__init__(rows.path, f"{rows.kind}, a row for each frame", names)
        self._rows, self.notes, self.ignored = rows, rows.notes, rows.ignored
        self._sources = [[x[agent] for agent in self._agents] for x in whole.values()]
        self._sources += [[k] for k in shared]
        self.implied = {len(names) - 2, len(names) - 1}

    def place(self, row: int) -> str:
        return self._rows.place(row // len(self._agents))

    def load(self, wanted: Collection[int], flags: Collection[int] = ()) -> None:
        rows, n = self._rows, len(self._agents)
        own = [k for k in wanted if k not in self.implied and k not in self.columns]
        sources = [each for k in own for each in self._sources[k]]
        rows.load(sources, {each for k in flags for each in self._sources[k]})
        for k in own:
            parts = self._sources[k]
            values = np.stack([rows.columns.pop(each) for each in parts], axis=-1)
            self.columns[k] = np.broadcast_to(values, (len(values), n)).ravel()
            if digits := [rows.digits[each] for each in parts if each in rows.digits]:
                self.digits[k] = finest(digits)
            if faults := [rows.faults[each] for each in parts if each in rows.faults]:
                first = min(faults, key=lambda fault: fault.row)
                self.faults[k] = CellError(first.row * n, str(first))
            self.labels |= {k} if rows.labels.issuperset(parts) else set()
        if not own:
            return
        frames = len(next(iter(self.columns.values()))) // n
        ids, numbers = sorted(self.implied)
        self.columns[ids] = np.tile(self._agents, frames)
        self.columns[numbers] = np.arange(frames).repeat(n)
        self.ends_badly = rows.ends_badly


def as_real(values: Array) -> Array:
    return values if values.dtype.kind == "f" else values.astype(float)
