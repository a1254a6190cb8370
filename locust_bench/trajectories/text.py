"""Text files as people save them: finding the encoding, the header and the separator."""

import codecs
import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from locust_bench.errors import InputError, quoted

SPACES = " "
_SEPARATORS = (";", "\t", ",", "|", SPACES)
_COMMENT_MARKS = "#%!/`"
_LINES_BEFORE_THE_DATA = 1000
_LONGEST_OPENING_LINE = 1 << 16
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eEdD]?[-+−]?\d+)?")


@dataclass(frozen=True)
class Layout:
    names: list[str]
    separator: str
    first_line: int
    """Of the data, counting from 1."""


def error_at(path: Path, line: int, problem: str) -> InputError:
    return InputError(f"{path}, line {line:,}: {problem}")


def open_text(path: Path) -> TextIO:
    """All that we use is ASCII, so it does not matter which one-byte code page the rest is in."""
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 3 * start.count(0) > len(start):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    return path.open(encoding=encoding, errors="replace")


def opening_lines(path: Path) -> list[str]:
    with open_text(path) as file:
        lines = iter(lambda: file.readline(_LONGEST_OPENING_LINE), "")
        return list(itertools.islice(lines, _LINES_BEFORE_THE_DATA))


def rows(lines: Iterable[str], separator: str) -> Any:
    """A CSV reader. Comments become empty rows, so that its line numbers are the file's."""
    return csv.reader(
        _tidied(lines, separator), delimiter=separator, skipinitialspace=True, strict=True
    )


def holds_data(line: str) -> bool:
    return line[:1].isdigit() or bool(next(_tidied([line], SPACES)))


def _tidied(lines: Iterable[str], separator: str) -> Iterator[str]:
    for line in lines:
        text = line.strip(" \t\n\x1a\ufeff")
        if text[:1] in _COMMENT_MARKS or text[:2] == '"#':
            yield ""
        elif separator == SPACES:
            yield text.replace("\t", " ")
        else:
            yield line.strip(" \n\x1a\ufeff")


def find_layout(path: Path, is_header: Any, given_names: str | None) -> Layout:
    """The header is the last line before the first row of numbers that `is_header` accepts."""
    lines = opening_lines(path)
    names = given_names and re.split(r"\s*[,;]\s*|\s+", given_names.strip())
    if not any(line.strip() for line in lines):
        raise InputError(f"{quoted(path)} is empty")
    for number, line in enumerate(lines, 1):
        readings = {separator: _cells(line, separator) for separator in _SEPARATORS}
        if not given_names and (header := next(filter(is_header, _as_names(line)), None)):
            names = header
        elif names and (separator := _separator_of_numbers(readings, len(names))):
            return Layout(names, separator, number)
    if names:
        raise InputError(f"{quoted(path)} has no rows of numbers")
    raise InputError(
        f"{quoted(path)} has no header that names the columns of a position, such as "
        '"step,id,x,y". Add one, or name the columns with --columns.'
    )


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = [cell.strip() for cell in next(rows([line], separator), [])]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _as_names(line: str) -> Iterator[list[str]]:
    """A header may be a comment, as NumPy writes it, and its names may have units: "x (m)"."""
    bare = re.sub(r"(?<=\w) +(?=[(\[])", "", line.lstrip(f"{_COMMENT_MARKS} "))
    return (_cells(bare, separator) for separator in _SEPARATORS)


def _separator_of_numbers(readings: dict[str, list[str]], columns: int) -> str | None:
    """The one that gives as many cells as the header has, or failing that the most numbers."""
    numbers = {k: sum(bool(_NUMBER.fullmatch(x)) for x in cells) for k, cells in readings.items()}
    plausible = [separator for separator, count in numbers.items() if count]
    return max(plausible, key=lambda k: (len(readings[k]) == columns, numbers[k]), default=None)
