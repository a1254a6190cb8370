"""Files that hold another: compressed ones, and a spreadsheet's sheets."""

import bz2
import csv
import gzip
import io
import itertools
import lzma
import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from locust_bench.errors import InputError, quoted, unknown
from locust_bench.models import MODELS
from locust_bench.storage import files
from locust_bench.system.disks import scratch_folder
from locust_bench.trajectories.binary_formats import reading
from locust_bench.trajectories.columns import Hints, names_a_position
from locust_bench.trajectories.recognising import format_of, members_of
from locust_bench.trajectories.table import BYTES_A_ROW

_MOST_LAYERS, _ROWS_BEFORE_THE_DATA = 3, 100
_OPENERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_AT_ONCE, _SAMPLED_SHARE = 1 << 20, 1 / 64
_GZIP_WRAPS_AT, _CLOSE = 2**32, 0.1


@contextmanager
def unpacked(path: Path, hints: Hints) -> Iterator[tuple[Path, list[str]]]:
    """A plain file with the contents, and the layers that it was in. Errors name the original."""
    plain, layers = path, list[str]()
    with ExitStack() as stack:
        try:
            while (kind := format_of(plain)) in (*_OPENERS, "zip", "xlsx"):
                if len(layers) == _MOST_LAYERS:
                    raise InputError(f"{quoted(path)} is packed too many times over")
                folder = stack.enter_context(scratch_folder())
                _unpack(plain, kind, inner := folder / "contents", hints)
                plain, layers = inner, [*layers, kind]
            yield plain, layers
        except InputError as error:
            message = str(error).replace(quoted(plain), quoted(path))
            raise InputError(message.replace(str(plain), str(path))) from None


def _unpack(path: Path, kind: str, target: Path, hints: Hints) -> None:
    parts = _sheet_as_text(path, hints) if kind == "xlsx" else decompressed(path, kind)
    with files.writing(target), target.open("wb") as file:
        for part in parts:
            files.check_size(path, file.tell() + len(part))
            file.write(part)


def _sheet_as_text(path: Path, hints: Hints) -> Iterator[bytes]:
    import openpyxl

    with reading(path, "an xlsx file"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            files.check_size(path, sum(each.file_size for each in archive.infolist()))
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            for sheet in sheets.values():
                sheet.reset_dimensions()  # some programs record them wrongly
            width = 0
            for cells in _rows(_chosen(path, sheets, hints)):
                line, width = io.StringIO(), max(width, len(cells))
                csv.writer(line, lineterminator="\n").writerow(cells + [""] * (width - len(cells)))
                yield line.getvalue().encode()


def _rows(sheet: Any) -> Iterator[list[str]]:
    for row in sheet.iter_rows(values_only=True):
        yield ["" if cell is None else " ".join(str(cell).splitlines()) for cell in row]


def _chosen(path: Path, sheets: dict[str, Any], hints: Hints) -> Any:
    if hints.sheet is not None:
        if hints.sheet not in sheets:
            raise unknown(f"{quoted(path)} has no sheet", hints.sheet, sheets)
        return sheets[hints.sheet]

    def has_agents(name: str) -> bool:
        opening = itertools.islice(_rows(sheets[name]), _ROWS_BEFORE_THE_DATA)
        return any(names_a_position(row, x, hints) for row in opening for x in MODELS.values())

    likely = list(filter(has_agents, sheets)) if len(sheets) > 1 else []
    if len(likely) > 1:
        raise InputError(
            f"{quoted(path)} has agents on {len(likely)} sheets. Choose one, as in "
            f"--columns {quoted('sheet=' + likely[0])}."
        )
    return sheets[(likely or list(sheets))[0]]


def decompressed(path: Path, kind: str) -> Iterator[bytes]:
    """A file that would be too large is refused early."""
    with reading(path, f"a {kind} file"), ExitStack() as stack:
        packed, stored = stack.enter_context(path.open("rb")), path.stat().st_size
        if kind == "zip":
            archive = stack.enter_context(zipfile.ZipFile(packed))
            entry = archive.getinfo(members_of(archive)[0])
            files.check_size(path, recorded := entry.file_size)
            file = stack.enter_context(archive.open(entry))
        else:
            recorded = _recorded_size(packed, kind)
            packed.seek(0)
            file = stack.enter_context(_OPENERS[kind](packed))
        done = lines = 0
        while part := file.read(_AT_ONCE):
            done, lines = done + len(part), lines + part.count(b"\n")
            if done > _SAMPLED_SHARE * files.LARGEST_INPUT:
                size = _expected_size(recorded, done, done * stored / packed.tell())
                if size > files.LARGEST_INPUT:
                    raise InputError(
                        f"{quoted(path)} unpacks to about {size / 1e9:,.1f} GB, and at most "
                        f"{files.LARGEST_INPUT / 1e9:g} GB is read. Keep fewer frames."
                    )
                files.check_memory(path, int(BYTES_A_ROW * lines * size / done))
            yield part


def _expected_size(recorded: int, done: int, projected: float) -> float:
    """The start of a file may pack better than the rest, so a record that can be true is believed.

    A record covers only the last of several joined streams, and is noise in a file that is cut.
    """
    wraps = max(0, round((projected - recorded) / _GZIP_WRAPS_AT))
    if math.isclose(whole := recorded + wraps * _GZIP_WRAPS_AT, projected, rel_tol=_CLOSE):
        return whole
    return recorded if done <= recorded <= files.LARGEST_INPUT else projected


def _recorded_size(file: BinaryIO, kind: str) -> int:
    """What the file's end says that it unpacks to. For bzip2, which does not say, it is 0."""
    file.seek(max(0, file.seek(0, 2) - _AT_ONCE))
    end = file.read()
    if kind == "gzip":
        return int.from_bytes(end[-4:], "little")
    if kind != "xz" or not end.endswith(b"YZ"):
        return 0
    # The index has a zero, a count, and each block's two sizes, written seven bits to a byte.
    index = end[-16 - 4 * int.from_bytes(end[-8:-4], "little") : -16]
    numbers = [
        sum((byte & 127) << 7 * k for k, byte in enumerate(digits))
        for digits in re.findall(rb"[\x80-\xff]{0,8}[\x00-\x7f]", index)
    ]
    return sum(numbers[3::2])
