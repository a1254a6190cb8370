"""The columns that matter in a text file, read a bounded number of rows at a time."""

import contextlib
import csv
import io
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError, quoted
from locust_bench.trajectories.columns import AmbiguousColumnError, Choice
from locust_bench.trajectories.numbers import CellError, NumberReader
from locust_bench.trajectories.text import (
    SPACES,
    Layout,
    error_at,
    find_layout,
    holds_data,
    open_text,
    rows,
)
from locust_bench.trajectories.tracks import Digits

_LINES_AT_ONCE = 20_000
_SAMPLED_LINES = 400


@dataclass(frozen=True)
class Table:
    path: Path
    names: list[str]
    choice: Choice
    columns: dict[int, Array]
    digits: dict[int, Digits]
    lines: Array
    """The line of the file that each row is on."""

    def refuse(self, bad: Any, problem: Callable[[int], str]) -> None:
        """Raise for the first row that is `bad`, if any is."""
        if bad.any():
            row = int(bad.argmax())
            raise error_at(self.path, int(self.lines[row]), problem(row))


def read_table(
    path: Path, choose: Callable[[Sequence[str]], Choice | None], given_names: str | None
) -> Table:
    def is_header(names: Sequence[str]) -> bool:
        try:
            return choose(names) is not None
        except AmbiguousColumnError:
            return True

    layout = find_layout(path, is_header, given_names)
    try:
        choice = choose(layout.names)
    except AmbiguousColumnError as error:
        raise InputError(f"in the header of {quoted(path)}, {error}") from None
    if choice is None:
        raise InputError(
            f"--columns must name those of a position, such as x,y; not {quoted(given_names)}"
        )

    reader, chunks = _ChunkReader(path, layout, choice, NumberReader()), []
    with open_text(path) as file:
        rest = itertools.islice(file, layout.first_line - 1, None)
        for first in itertools.count(layout.first_line, _LINES_AT_ONCE):
            if not (lines := list(itertools.islice(rest, _LINES_AT_ONCE))):
                break
            kept = list(map(holds_data, lines))
            chunks.append(
                reader.read(list(itertools.compress(lines, kept)), first + np.flatnonzero(kept))
            )
    chunks = [chunk for chunk in chunks if len(chunk.lines)]
    if not chunks:
        raise InputError(f"{quoted(path)} has no rows of numbers")
    columns = {k: np.concatenate([chunk.columns[k] for chunk in chunks]) for k in choice.used}
    digits = {k: finest([chunk.digits[k] for chunk in chunks]) for k in choice.used}
    return Table(
        path, layout.names, choice, columns, digits, np.concatenate([x.lines for x in chunks])
    )


def finest(several: Sequence[Digits]) -> Digits:
    return Digits(max(x.decimals for x in several), max(x.significant for x in several))


class _Chunk(NamedTuple):
    columns: dict[int, Array]
    digits: dict[int, Digits]
    lines: Array


@dataclass(frozen=True)
class _ChunkReader:
    """NumPy's reader is quick. The `csv` module takes over where it fails, and can say why."""

    path: Path
    layout: Layout
    choice: Choice
    numbers: NumberReader

    def read(self, lines: list[str], places: Array) -> _Chunk:
        if len(lines) > _SAMPLED_LINES:
            with contextlib.suppress(ValueError):
                return self._quickly(lines, places)
        return self._carefully(lines, places)

    def _quickly(self, lines: list[str], places: Array) -> _Chunk:
        """The digits are those of a sample."""
        stride, used = len(lines) // _SAMPLED_LINES, self.choice.used
        digits = self._carefully(lines[::stride], places[::stride]).digits
        text = self.numbers.plain("".join(lines), self.layout.separator)
        separator = None if self.layout.separator == SPACES else self.layout.separator
        widths = {len(line.split(separator)) for line in lines}
        if '"' in text or widths != {len(self.layout.names)}:
            raise ValueError("the rows are not plain")
        values = np.loadtxt(io.StringIO(text), delimiter=separator, usecols=used, comments=None)
        if not np.isfinite(values).all():
            raise ValueError("a value is not finite")
        return _Chunk(dict(zip(used, values.T, strict=True)), digits, places)

    def _carefully(self, lines: list[str], places: Array) -> _Chunk:
        if not (numbered := list(self._rows(lines, places))):
            return _Chunk({}, {}, places[:0])
        numbers, cells = zip(*numbered, strict=True)
        by_column, columns, digits, errors = list(zip(*cells, strict=False)), {}, {}, []
        for k in reversed(self.choice.used):  # the state's columns decide the decimal mark
            try:
                columns[k], digits[k] = self.numbers.read(
                    by_column[k], self.layout.names[k], k in self.choice.flags
                )
            except CellError as error:
                errors.append(error)
        if errors:
            first = min(reversed(errors), key=lambda error: error.row)
            raise error_at(self.path, numbers[first.row], str(first))
        return _Chunk(columns, digits, np.array(numbers))

    def _rows(self, lines: list[str], places: Array) -> Iterator[tuple[int, list[str]]]:
        names, reader = self.layout.names, rows(lines, self.layout.separator)
        try:
            for row in reader:
                place, cells = int(places[reader.line_num - 1]), [x.strip() for x in row]
                if not any(cells) or cells[: len(names)] == names:
                    continue  # a blank row, or the header again where two files were joined
                if len(cells) < len(names) or any(cells[len(names) :]):
                    raise error_at(
                        self.path,
                        place,
                        f"it has {len(cells)} values, and the header names {len(names)}",
                    )
                yield place, cells
        except csv.Error as error:
            raise error_at(
                self.path, int(places[reader.line_num - 1]), f"it cannot be split ({error})"
            ) from None
