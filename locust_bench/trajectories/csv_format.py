"""Trajectories as text: a row for each agent of each frame."""

from pathlib import Path

import numpy as np

from locust_bench.arrays import State
from locust_bench.storage.files import make_durable
from locust_bench.trajectories.columns import own_names
from locust_bench.trajectories.provenance import Provenance, checked
from locust_bench.trajectories.stamps import read_stamp, stamp_lines
from locust_bench.trajectories.writer import Writer

_ROWS_AT_ONCE = 20_000


def read_provenance(path: Path) -> Provenance:
    return checked(path, read_stamp(path))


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
        lines = stamp_lines(provenance) if changed else []
        if mark is None:
            names = [x for name, each in self.model.fields.items() for x in own_names(name, each)]
            lines.append(",".join(["replicate"] * self._batched + ["step", "id", *names]))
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
