"""Files that hold another: compressed ones, and a spreadsheet's sheets."""

import csv
import io
import itertools
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from locust_bench.errors import InputError, quoted, unknown
from locust_bench.models import MODELS
from locust_bench.storage.files import check_size, writing
from locust_bench.system.disks import scratch_folder
from locust_bench.trajectories.assembling import names_a_position
from locust_bench.trajectories.hints import Hints
from locust_bench.trajectories.inflating import KINDS, inflated
from locust_bench.trajectories.libraries import reading
from locust_bench.trajectories.recognising import format_of

_MOST_LAYERS, _ROWS_BEFORE_THE_DATA = 3, 100


@contextmanager
def unpacked(path: Path, hints: Hints) -> Iterator[tuple[Path, list[str]]]:
    """A plain file with the contents, and the layers that it was in. Errors name the original."""
    plain, layers = path, list[str]()
    with ExitStack() as stack:
        try:
            while (kind := format_of(plain)) in (*KINDS, "xlsx"):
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
    parts = _sheet_as_text(path, hints) if kind == "xlsx" else inflated(path, kind)
    with writing(target), target.open("wb") as file:
        for part in parts:
            check_size(path, file.tell() + len(part))
            file.write(part)


def _sheet_as_text(path: Path, hints: Hints) -> Iterator[bytes]:
    import openpyxl

    with reading(path, "an xlsx file"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            check_size(path, sum(each.file_size for each in archive.infolist()))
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
