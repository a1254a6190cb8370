"""The columns of a text file, read when they are asked for, a bounded number of rows at a time."""

import contextlib
import csv
import io
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.storage.files import check_memory
from locust_bench.trajectories.columns import Hints, names_a_position
from locust_bench.trajectories.numbers import CellError, NumberReader, is_a_label
from locust_bench.trajectories.table import BYTES_A_ROW, Table, finest
from locust_bench.trajectories.text import (
    SPACES,
    TITLE,
    Layout,
    error_at,
    find_layout,
    holds_data,
    records,
    rows,
)
from locust_bench.trajectories.tracks import Digits

_CELLS_AT_ONCE, _FEWEST_LINES = 120_000, 50
_SAMPLED_LINES = 400
_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", SPACES: "spaces"}


class TextTable(Table):
    """`lines` gives the file's lines afresh. A last column numbers the blocks that they form."""

    def __init__(
        self, path: Path, kind: str, layout: Layout, lines: Callable[[], Iterable[str]]
    ) -> None:
        super().__init__(path, kind, [*layout.names, "block"])
        self.layout, self._source, self._block = layout, lines, len(layout.names)
        self.implied.add(self._block)
        self.lines: Array = np.zeros(0, np.int32)
        """The line of the file that each row is on."""
        self.numbers = NumberReader()
        self._breaks: list[tuple[int, re.Match[str] | None]] = []

    def place(self, row: int) -> str:
        return f"line {self.lines[row]:,}"

    def load(self, wanted: Collection[int], flags: Collection[int] = ()) -> None:
        skipped = {*self.columns, self._block}
        if unread := [k for k in dict.fromkeys(wanted) if k not in skipped]:
            reader = _ChunkReader(self, unread, flags)
            numbers, last = list[Array](), list[str]()
            for lines, places in self._chunks():
                if not len(self.lines) and not numbers and lines:
                    count = self.path.stat().st_size * len(lines) // sum(map(len, lines))
                    check_memory(self.path, count * BYTES_A_ROW)
                numbers.append(reader.read(lines, places).astype(np.int32))
                last = (last + lines[-_FEWEST_LINES:])[-_FEWEST_LINES:]
            if not sum(map(len, numbers)):
                raise InputError(f"{quoted(self.path)} has no rows of numbers")
            first_time, self.lines = not len(self.lines), np.concatenate(numbers)
            reader.finish()
            if first_time:
                self._look_at_the_end(last, unread)
        if self._block in wanted:
            self._number_the_blocks()

    def _chunks(self) -> Iterator[tuple[list[str], Array]]:
        source, self._breaks = iter(self._source()), []
        at_once, layout = max(_FEWEST_LINES, _CELLS_AT_ONCE // len(self.names)), self.layout
        for first in itertools.count(1, at_once):
            if not (lines := list(itertools.islice(source, at_once))):
                return
            kept = np.array([holds_data(line) and line != layout.header for line in lines])
            kept[: max(layout.first_line - first, 0)] = False
            left_out = np.flatnonzero(~kept).tolist()
            self._breaks += [(first + k, TITLE.match(lines[k])) for k in left_out]
            yield list(itertools.compress(lines, kept)), first + np.flatnonzero(kept)

    def _number_the_blocks(self) -> None:
        """By their titles, such as "# step 20", if each has one and they differ."""
        starts = np.unique(np.searchsorted(self.lines, [0, *(line for line, _ in self._breaks)]))
        starts = starts[starts < len(self.lines)]
        titles = {int(np.searchsorted(self.lines, line)): x for line, x in self._breaks if x}
        values = np.arange(len(starts), dtype=float)
        firsts = [x for x in starts if x in titles]
        if 0 in titles and len({titles[x][2] for x in firsts}) > 1:
            self.names[self._block] = "T" if titles[0][1] == "T" else titles[0][1].lower()
            starts, values = np.array(firsts), np.array([float(titles[x][2]) for x in firsts])
        self.columns[self._block] = values.repeat(np.diff(starts, append=len(self.lines)))

    def _look_at_the_end(self, lines: list[str], used: Collection[int]) -> None:
        if lines[-1].endswith(("\n", "\x1a")):
            return
        self.notes.append(
            f"warning: the last line, {self.lines[-1]:,}, is unfinished: no line break ends it. "
            "The file may be cut short."
        )
        *others, last = (len(re.split(r"[\s,;|]", line.strip())[-1].lstrip("-")) for line in lines)
        if self._block - 1 in used and len(others) >= 8:
            self.ends_badly = last < min(others) - 2 * (len(set(others)) > 1)


def csv_table(path: Path, model: Model[Any], hints: Hints) -> Table:
    layout = find_layout(path, lambda x: names_a_position(x, model, hints), hints.names)
    kind = f"text with {_SEPARATOR_NAMES[layout.separator]}"
    return TextTable(path, kind, layout, lambda: records(path, layout))


class _ChunkReader:
    """NumPy's reader is quick. The `csv` module takes over where it fails, and can say why."""

    def __init__(self, table: TextTable, wanted: Sequence[int], flags: Collection[int]) -> None:
        self._table, self._layout, self._wanted, self._flags = table, table.layout, wanted, flags
        self._numbers, self._rows_so_far = table.numbers, 0
        self._parts: dict[int, list[Array]] = defaultdict(list)
        self._digits: dict[int, list[Digits]] = defaultdict(list)
        self._codes: dict[int, dict[str, int]] = {}

    def read(self, lines: list[str], places: Array) -> Array:
        """Returns the line of each row."""
        columns = None
        if len(lines) > _SAMPLED_LINES and not self._codes:
            with contextlib.suppress(ValueError):
                columns = self._quickly(lines, places)
        if columns is None:
            columns, places = self._carefully(lines, places)
        for k, values in columns.items():
            self._parts[k].append(values)
        self._rows_so_far += len(places)
        return places

    def finish(self) -> None:
        for k in self._wanted:
            self._table.columns[k] = np.concatenate(self._parts.pop(k))
            if self._digits[k]:
                self._table.digits[k] = finest(self._digits[k])

    def _quickly(self, lines: list[str], places: Array) -> dict[int, Array]:
        """The digits are those of a sample."""
        stride, layout = len(lines) // _SAMPLED_LINES, self._layout
        _, by_column = self._split(lines[::stride], places[::stride])
        digits = {k: self._number(k, by_column[k])[1] for k in reversed(self._wanted)}
        text = self._numbers.plain("".join(lines), layout.separator)
        separator = None if layout.separator == SPACES else layout.separator
        if '"' in text or {len(line.split(separator)) for line in lines} != {len(layout.names)}:
            raise ValueError("the rows are not plain")
        values = np.loadtxt(
            io.StringIO(text), delimiter=separator, usecols=self._wanted, comments=None, ndmin=2
        )
        if not np.isfinite(values).all():
            raise ValueError("a value is not finite")
        for k, each in digits.items():
            self._digits[k].append(each)
        return {k: column.copy() for k, column in zip(self._wanted, values.T, strict=True)}

    def _carefully(self, lines: list[str], places: Array) -> tuple[dict[int, Array], Array]:
        places, by_column = self._split(lines, places)
        wanted = reversed(self._wanted) if len(places) else []  # the state decides the decimal mark
        return {k: self._column(k, by_column[k]) for k in wanted}, places

    def _column(self, k: int, cells: Sequence[str]) -> Array:
        if k not in self._codes:
            try:
                values, digits = self._number(k, cells)
            except CellError as error:
                row = self._rows_so_far + error.row
                self._table.faults.setdefault(k, CellError(row, str(error)))
                if self._rows_so_far or not all(map(is_a_label, set(cells))):
                    return np.full(len(cells), np.nan)
                self._table.labels.add(k)
            else:
                self._digits[k].append(digits)
                return values
        codes = self._codes.setdefault(k, {})
        return np.array([codes.setdefault(cell, len(codes)) for cell in cells], float)

    def _number(self, k: int, cells: Sequence[str]) -> tuple[Array, Digits]:
        return self._numbers.read(cells, self._layout.names[k], k in self._flags)

    def _split(self, lines: list[str], places: Array) -> tuple[Array, list[Sequence[str]]]:
        if not (numbered := list(self._rows(lines, places))):
            return places[:0], [()] * len(self._layout.names)
        numbers, cells = zip(*numbered, strict=True)
        return np.array(numbers), list(zip(*cells, strict=False))

    def _rows(self, lines: list[str], places: Array) -> Iterator[tuple[int, list[str]]]:
        path, names = self._table.path, self._layout.names
        reader = rows(lines, self._layout.separator)
        try:
            for row in reader:
                place, cells = int(places[reader.line_num - 1]), [x.strip() for x in row]
                if not any(cells) or cells[: len(names)] == names:
                    continue  # a blank row, or the header again where two files were joined
                if len(cells) < len(names) or any(cells[len(names) :]):
                    problem = f"it has {len(cells)} values, and the header names {len(names)}"
                    cut = "" if lines[reader.line_num - 1].endswith("\n") else ". It is unfinished."
                    raise error_at(path, place, problem + cut)
                yield place, cells
        except csv.Error as error:
            place = int(places[reader.line_num - 1])
            raise error_at(path, place, f"it cannot be split ({error})") from None
