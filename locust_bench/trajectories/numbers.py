"""Columns of text as numbers, with the digits that they were printed to."""

import re
from collections.abc import Sequence

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import quoted
from locust_bench.trajectories.tracks import Digits

SPREADSHEET_ERROR = r"#(?:N/?[ABDV]|##+|[^\s,;\"!?]{2,12}[!?])"
NO_NUMBER = rf"[-+]?(?:nan\S*|n/?a|inf(?:inity)?|null|none|missing|Err:\d+|\*+)|{SPREADSHEET_ERROR}"
_SPELLINGS = str.maketrans("dDE,−", "eee.-")
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d\d\d$)", re.MULTILINE)  # 1.0-100 has no letter
_PLAIN = b"0123456789.e+- \t\n"
_LONGEST_NUMBER = 400
_TRUTH = {"true": "1", "t": "1", "yes": "1", "false": "0", "f": "0", "no": "0"}


class CellError(ValueError):
    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


class NumberReader:
    """One for a file, which must keep to one decimal mark: beside 2.5, 1,234 could be either."""

    def __init__(self) -> None:
        self._mark = ""

    def plain(self, text: str, separator: str) -> str:
        """Whole lines, spelled as NumPy reads them. Raises if they have the other decimal mark."""
        marks = [mark for mark in ".," if mark in text and mark != separator]
        if marks not in ([], [self._mark]):
            raise ValueError("the cells must be looked at one by one")
        text = text.replace("D", "e").replace("d", "e")
        return text if separator == "," else text.replace(",", ".")

    def read(self, cells: Sequence[str], column: str, truth: bool = False) -> tuple[Array, Digits]:
        """`truth` also accepts words such as true and false."""
        if truth:
            cells = [_TRUTH.get(cell.strip().lower(), cell) for cell in cells]
        text = "\n".join(cells)
        try:
            if max(map(len, cells)) > _LONGEST_NUMBER:
                raise ValueError
            values, plain = _converted(text, len(cells))
        except ValueError:
            row = next(k for k, cell in enumerate(cells) if not _is_number(cell))
            raise CellError(row, _why_not(cells[row].strip(), column)) from None
        for mark in (each for each in ".," if each in text):
            self._mark = self._mark or mark
            if mark != self._mark:
                row = next(k for k, cell in enumerate(cells) if mark in cell)
                raise CellError(
                    row,
                    f"{quoted(cells[row])} in column {column} is ambiguous, since other numbers "
                    f'have "{self._mark}" as their decimal mark. Save them without thousands '
                    "separators.",
                )
        return values, _digits(np.array(plain, "S"))


def _converted(text: str, count: int) -> tuple[Array, list[bytes]]:
    plain = text.translate(_SPELLINGS).replace("\xa0", " ").encode()
    cells = plain.split(b"\n")
    if plain.translate(None, _PLAIN) or len(cells) != count:
        raise ValueError
    try:
        values = np.fromiter(map(float, cells), np.float64, count)
    except ValueError:
        cells = _FORTRAN_EXPONENT.sub("e", plain.decode()).encode().split(b"\n")
        values = np.fromiter(map(float, cells), np.float64, count)
    if not np.isfinite(values).all():
        raise ValueError
    return values, cells


def _is_number(cell: str) -> bool:
    try:
        _converted(cell, 1)
    except ValueError:
        return False
    return len(cell) <= _LONGEST_NUMBER


def is_a_label(cell: str) -> bool:
    """A word such as fish_3, and not a number or the lack of one."""
    return bool(cell) and not _is_number(cell) and not re.fullmatch(NO_NUMBER, cell, re.IGNORECASE)


def _why_not(cell: str, column: str) -> str:
    if not cell:
        return f"column {column} is empty"
    if re.fullmatch(NO_NUMBER, cell, re.IGNORECASE):
        return f"column {column} is {cell}, and every value must be finite"
    return f"{quoted(cell[:40])} in column {column} is not a number"


def _digits(cells: Array) -> Digits:
    stripped: Array = np.strings.strip(cells)
    mantissa, letter, exponent = np.strings.partition(stripped, b"e")
    length, point = np.strings.str_len(mantissa), np.strings.find(mantissa, b".")
    decimals = np.where(point < 0, 0, length - point - 1).astype(float)
    decimals[letter != b""] -= exponent[letter != b""].astype(float)
    figures = np.strings.lstrip(mantissa, b"+-0.")
    significant = np.strings.str_len(figures) - (np.strings.find(figures, b".") >= 0)
    return Digits(int(decimals.clip(-300, 300).max()), int(significant.max()))
