"""Trajectories as text: a row for each agent of each frame."""

import shlex
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import State
from locust_bench.files import make_durable, malformed
from locust_bench.models import Model
from locust_bench.trajectories.assembling import assemble
from locust_bench.trajectories.columns import choose_columns, own_names
from locust_bench.trajectories.provenance import Provenance, checked
from locust_bench.trajectories.tables import read_table
from locust_bench.trajectories.text import opening_lines
from locust_bench.trajectories.tracks import Trajectory
from locust_bench.trajectories.writer import Writer
from locust_bench.wording import printable

_OURS, _PARAMS = "# locust-bench ", "# params "
_ROWS_AT_ONCE = 20_000


def read_provenance(path: Path) -> Provenance:
    # A spreadsheet may have saved the lines again, in quotes and with empty cells.
    lines = [line.strip().rstrip(",;\t").strip('"') for line in opening_lines(path)]

    def pairs(prefix: str) -> dict[str, str]:
        line = next((line for line in lines if line.startswith(prefix)), "")
        return dict(word.partition("=")[::2] for word in shlex.split(line.removeprefix(prefix)))

    if not any(line.startswith(f"{_OURS}kind=") for line in lines):
        return {}
    with malformed(path):
        return checked(path, {**pairs(_OURS), "params": pairs(_PARAMS)})


def read(path: Path, model: Model[Any], columns: str | None) -> Trajectory:
    table = read_table(path, lambda names: choose_columns(names, model), columns)
    return assemble(table, model, read_provenance(path))


class FormatWriter(Writer):
    def __init__(self, path: Path, provenance: Provenance, mark: int | None) -> None:
        super().__init__(path, provenance)
        self._batched = provenance["replicates"] > 1
        if mark is not None and path.stat().st_size < mark:
            raise self.cut_short()
        changed = mark is None or read_provenance(path) != provenance
        self._file = path.open("ab")
        self._file.truncate(mark or 0)
        self._file.seek(0, 2)
        about = {name: value for name, value in provenance.items() if name != "params"}
        lines = [_OURS + _pairs(about)] * changed
        if mark is None:
            names = [x for name, each in self.model.fields.items() for x in own_names(name, each)]
            lines += [
                _PARAMS + _pairs(provenance["params"]),
                ",".join(["replicate"] * self._batched + ["step", "id", *names]),
            ]
        self._file.write("".join(f"{line}\n" for line in lines).encode())

    def append(self, replicate: int, step: int, state: State) -> None:
        n = len(state["position"])
        columns = [np.arange(n), *(x for values in state.values() for x in values.reshape(n, -1).T)]
        formats = {"float32": "%.9g", "float64": "%r"}  # each reads back to the same bits
        cells = [formats.get(column.dtype.name, "%d") for column in columns]
        row = ",".join([str(replicate)] * self._batched + [str(step), *cells]) + "\n"
        for first in range(0, n, _ROWS_AT_ONCE):
            chunk = zip(*(x[first : first + _ROWS_AT_ONCE].tolist() for x in columns), strict=True)
            self._file.write("".join(row % values for values in chunk).encode())
        self._file.flush()

    def commit(self) -> int:
        make_durable(self._file)
        return self._file.tell()

    def close(self) -> None:
        self._file.close()


def _pairs(values: dict[str, Any]) -> str:
    return " ".join(
        f"{name}={shlex.quote(printable(str(value)))}" for name, value in values.items()
    )
