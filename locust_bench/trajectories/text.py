"""Text files as people save them: finding the encoding, the header and the separator."""

import codecs
import csv
import dataclasses
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from locust_bench.errors import InputError, quoted
from locust_bench.trajectories.numbers import NO_NUMBER, SPREADSHEET_ERROR

SPACES = " "
_SEPARATORS = (";", "\t", ",", "|", SPACES)
_COMMENT_MARKS = "#%!/`"
_LINES_BEFORE_THE_DATA = 1000
_MOST_OPENING_CHARACTERS = 1 << 22
_MOST_LINES_OF_A_CELL = 100
_LONGEST_LINE = 10**7
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
TITLE = re.compile(
    rf"[\W_]*(timestep|step|frame|iteration|tick|time|t)[\s:=#]*({NUMBER})(?![\d.]*[,;\t]\s*[-\d])",
    re.IGNORECASE,
)
"""Of a block of rows, such as "# step 20"."""
_CELL = re.compile(rf"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eEdD]?[-+−]?\d+)?|(?i:{NO_NUMBER})")
_STARTS_WITH_AN_ERROR = re.compile(rf'"?(?:{SPREADSHEET_ERROR})"?(?:[,;|\t]| +[-\d#])')
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t] *)"(?:[^"]|"")*$')
_WRAPPER = re.compile(r"np\.(?:float|int)\d+\(([^()]*)\)|array(?=\()")
_VECTOR = re.compile(rf'"?[(\[]+ *({NUMBER}(?:[ ,;]+{NUMBER}){{1,2}}) *[)\]]+"?')


@dataclass(frozen=True)
class Layout:
    names: list[str]
    separator: str
    first_line: int
    """Of the data, counting from 1."""
    header: str = ""
    has_vectors: bool = False
    """Whether a cell may be such as "(1.5, 2)". Each of its numbers then has a name of its own."""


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
        return io.StringIO(file.read(_MOST_OPENING_CHARACTERS)).readlines()[:_LINES_BEFORE_THE_DATA]


def lines_of(path: Path) -> Iterator[str]:
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise error_at(path, number, f"it is over {_LONGEST_LINE:,} characters long")
            yield line


def records(path: Path, layout: Layout) -> Iterator[str]:
    """The file's lines, with each number of a vector in a cell of its own."""
    lines = _joined(lines_of(path))
    return (_opened(x, layout.separator) for x in lines) if layout.has_vectors else lines


def _joined(source: Iterable[str]) -> Iterator[str]:
    """A quoted cell may have line breaks. Its row is put on its last line, to keep the count."""
    lines = iter(source)
    for line in lines:
        parts = [line]
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line) and holds_data(line):
            for more in itertools.islice(lines, _MOST_LINES_OF_A_CELL):
                parts.append(more)
                if more.count('"') % 2:
                    whole = "".join(parts[:-1]).replace("\n", " ") + more
                    parts = ["\n"] * (len(parts) - 1) + [whole]
                    break
        yield from parts


def _opened(line: str, separator: str) -> str:
    plain = _WRAPPER.sub(lambda found: found[1] or "", line)
    return _VECTOR.sub(lambda found: separator.join(re.split("[ ,;]+", found[1])), plain)


def rows(lines: Iterable[str], separator: str) -> Any:
    """A CSV reader. Comments become empty rows, so that its line numbers are the file's."""
    return csv.reader(
        _tidied(lines, separator), delimiter=separator, skipinitialspace=True, strict=True
    )


def holds_data(line: str) -> bool:
    if line.lstrip(" -")[:1].isdigit():
        return True
    return bool(next(_tidied([line], SPACES)).strip(" ,;|")) and not TITLE.match(line)


def _tidied(lines: Iterable[str], separator: str) -> Iterator[str]:
    for line in lines:
        text = line.strip(" \t\n\x1a\ufeff")
        marked = text[:1] in _COMMENT_MARKS or text[:2] == '"#'
        if marked and not _STARTS_WITH_AN_ERROR.match(text):
            yield ""
        elif separator == SPACES:
            yield text.replace("\t", " ")
        else:
            yield line.strip(" \n\x1a\ufeff")


def find_layout(path: Path, is_header: Any, given_names: list[str]) -> Layout:
    """The header is the last line before the first row of numbers that `is_header` accepts."""
    lines = list(_joined(opening_lines(path)))
    if not any(line.strip() for line in lines):
        raise InputError(f"{quoted(path)} is empty")
    names, header, maybe_header = given_names, "", ""
    for number, line in enumerate(lines, 1):
        if not given_names and (found := next(filter(is_header, _as_names(line)), None)):
            names, header = found, line
        elif not holds_data(line):
            maybe_header = line if len(line.split()) > 1 and not TITLE.match(line) else maybe_header
        elif _opened(line, ",") != line and (
            layout := _with_vectors(names, header or maybe_header, line, is_header)
        ):
            return dataclasses.replace(layout, first_line=number)
        elif names and (separator := _separator_of_numbers(line, len(names))):
            return Layout(names, separator, number, header)
        else:
            maybe_header = line
    if names:
        raise InputError(f"{quoted(path)} has no rows of numbers")
    raise InputError(
        f"{quoted(path)} has no header that names the columns of a position, such as "
        '"step,id,x,y". Name all its columns, as in --columns step,id,x,y, or say which they are, '
        "as in --columns x=NAME,y=NAME."
    )


def _with_vectors(names: Any, header: str, line: str, is_header: Any) -> Layout | None:
    """The layout in which `line`, with each of its vectors as one cell, fits the header."""
    marked = _VECTOR.sub(lambda x: "\1" * len(re.split("[ ,;]+", x[1])), _WRAPPER.sub(r"\1", line))
    for separator, own in zip(_SEPARATORS, _as_names(header), strict=True):
        cells, own = _cells(marked, separator), names or own
        if len(cells) == len(own):
            opened = [
                f"{name}_{axis}" if "\1" in cell else name
                for name, cell in zip(own, cells, strict=True)
                for axis in "xyz"[: cell.count("\1") or 1]
            ]
            if is_header(opened):
                return Layout(opened, separator, 0, header, has_vectors=True)
    return None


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


def _separator_of_numbers(line: str, columns: int) -> str | None:
    """The one that gives as many cells as the header has, or failing that the most numbers."""
    readings = {separator: _cells(line, separator) for separator in _SEPARATORS}
    numbers = {k: sum(bool(_CELL.fullmatch(x)) for x in cells) for k, cells in readings.items()}
    plausible = [separator for separator, count in numbers.items() if count]
    return max(plausible, key=lambda k: (len(readings[k]) == columns, numbers[k]), default=None)
