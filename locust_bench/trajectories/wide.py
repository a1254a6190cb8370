"""Tables with a row for each frame, and columns such as x0, y0, x1, y1 for its agents."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.trajectories.columns import has_position
from locust_bench.trajectories.numbers import CellError
from locust_bench.trajectories.table import Table, finest

_NUMBERED = re.compile(r"(\D*?)[\W_]*(\d{1,9})[)\]]?[\W_]?(\D*)")


def agents_columns(names: Sequence[str], model: Model[Any]) -> dict[str, dict[int, int]]:
    """For each quantity, the column of each agent. Empty unless a position is among them."""
    parts = [(k, found) for k, name in enumerate(names) if (found := _NUMBERED.fullmatch(name))]
    for with_the_word in (True, False):  # in fish3_x, the word before the number adds nothing
        groups: dict[str, dict[int, int]] = {}
        for k, (before, number, after) in ((k, found.groups()) for k, found in parts):
            stem = f"{before} {after}".strip() if with_the_word or not after else after
            groups.setdefault(stem, {})[int(number)] = k
        if has_position(list(groups), model):
            return groups
    return {}


class WideTable(Table):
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
        self.columns[ids], self.columns[numbers] = (
            np.tile(self._agents, frames),
            np.arange(frames).repeat(n),
        )
        self.ends_badly = rows.ends_badly
