"""The columns that matter in a text file, read a bounded number of rows at a time."""

import csv
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError, quoted
from locust_bench.trajectories.columns import AmbiguousColumnError, Choice
from locust_bench.trajectories.numbers import CellError, NumberReader
from locust_bench.trajectories.text import Layout, error_at, find_layout, open_text, rows
from locust_bench.trajectories.tracks import Digits

_ROWS_AT_ONCE = 5000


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

    reader, lines = NumberReader(), []
    parts: dict[int, list[tuple[Array, Digits]]] = {k: [] for k in reversed(choice.used)}
    with open_text(path) as file:
        numbered = _data_rows(path, file, layout)
        while chunk := list(itertools.islice(numbered, _ROWS_AT_ONCE)):
            numbers, cells = zip(*chunk, strict=True)
            by_column, errors = list(zip(*cells, strict=False)), []
            for k, part in parts.items():
                try:
                    part.append(reader.read(by_column[k], layout.names[k], k in choice.flags))
                except CellError as error:
                    errors.append(error)
            if errors:
                first = min(reversed(errors), key=lambda error: error.row)
                raise error_at(path, numbers[first.row], str(first))
            lines.append(np.array(numbers))
    columns = {k: np.concatenate([values for values, _ in part]) for k, part in parts.items()}
    digits = {k: finest([each for _, each in part]) for k, part in parts.items()}
    return Table(path, layout.names, choice, columns, digits, np.concatenate(lines))


def finest(several: Sequence[Digits]) -> Digits:
    return Digits(max(x.decimals for x in several), max(x.significant for x in several))


def _data_rows(path: Path, file: Any, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    skipped, width = layout.first_line - 1, len(layout.names)
    reader = rows(itertools.islice(file, skipped, None), layout.separator)
    try:
        for row in reader:
            if not any(row) or (
                row[0][:1].isalpha() and [x.strip() for x in row[:width]] == layout.names
            ):
                continue  # a blank row, or the header again where two files were joined
            if len(row) < width or (len(row) > width and "".join(row[width:]).strip()):
                problem = f"it has {len(row)} values, and the header names {width}"
                raise error_at(path, skipped + reader.line_num, problem)
            yield skipped + reader.line_num, row
    except csv.Error as error:
        raise error_at(path, skipped + reader.line_num, f"it cannot be split ({error})") from None
