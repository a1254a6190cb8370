"""Binary formats that others' libraries read: NumPy's NPY, MATLAB and Parquet."""

import importlib
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.storage.files import check_size
from locust_bench.trajectories.hints import Hints
from locust_bench.trajectories.named_arrays import table_of
from locust_bench.trajectories.numbers import CellError
from locust_bench.trajectories.table import Table

_MAT_HEADER, _MAT_COMPRESSED = 128, 15
_AT_ONCE = 1 << 14


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """A library may raise anything at all on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        if "pickle" in str(error) or "Python objects" in str(error):
            raise InputError(
                f"{quoted(path)} holds pickled objects, which are never loaded"
            ) from None
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{quoted(path)} is cut short or is not {kind} ({reason})") from None


def library(module: str, path: Path, kind: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{quoted(path)} is {kind}. To read it: pip install '.[{extra}]' in a checkout"
        ) from None


def npy_table(path: Path, model: Model[Any], hints: Hints) -> Table:
    with reading(path, "an NPY file"):
        values = np.array(np.load(path, mmap_mode="r", allow_pickle=False))  # its size is checked
    return table_of(path, "NPY", {"array": values}, model, hints)


def mat_table(path: Path, model: Model[Any], hints: Hints) -> Table:
    from scipy.io import loadmat

    with reading(path, "a MATLAB file"), path.open("rb") as file:
        _check_unpacked_size(path, file)
        variables = {k: v for k, v in loadmat(file, simplify_cells=True).items() if k[:2] != "__"}
        arrays = dict(_leaves("", variables))
    return table_of(path, "MATLAB", arrays, model, hints)


def _check_unpacked_size(path: Path, file: BinaryIO) -> None:
    """SciPy would inflate each variable whole before we could see its size."""
    order, total = "<" if file.read(_MAT_HEADER).endswith(b"IM") else ">", 0
    while tag := file.read(8):
        kind, left = struct.unpack(f"{order}II", tag)
        inflater = zlib.decompressobj()
        while left:
            if not (part := file.read(min(left, _AT_ONCE))):
                raise EOFError("it ends within a variable")
            total += len(inflater.decompress(part) if kind == _MAT_COMPRESSED else part)
            left -= len(part)
            check_size(path, total)
    file.seek(0)


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The entries of a structure get paths, and those of a cell array get numbers."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _leaves(f"{name}/{key}".lstrip("/"), each)
    elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        for k, each in enumerate(value if np.ndim(value) else []):
            yield from _leaves(f"{name}_{k}", each)
    else:
        yield name, np.asarray(value)


def parquet_table(path: Path, model: Model[Any], hints: Hints) -> Table:
    parquet = library("pyarrow.parquet", path, "Parquet", "parquet")
    with reading(path, "a Parquet file"), parquet.ParquetFile(path) as file:
        groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
        chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
        check_size(path, sum(max(x.total_uncompressed_size, 8 * x.num_values) for x in chunks))
        words = [x.path for x in file.schema if x.physical_type == "BYTE_ARRAY"]
        stored = parquet.read_table(path, read_dictionary=words).flatten()
        if not stored.num_rows:
            raise InputError(f"{quoted(path)} has no rows")
        table = Table(path, "Parquet", [])
        for name, column in zip(stored.column_names, stored.columns, strict=True):
            _add_column(table, name, column.combine_chunks())
    table.names = hints.names if len(hints.names) == len(table.names) else table.names
    return table


def _add_column(table: Table, name: str, column: Any) -> None:
    """A column of short lists is a vector, and one of anything else but numbers is labels."""
    k, is_list = len(table.names), hasattr(column, "value_lengths")
    if is_list and set(column.value_lengths().to_pylist()) in ({2}, {3}):
        parts = column.flatten().to_numpy(zero_copy_only=False).reshape(len(column), -1).T
        for axis, values in zip("xyz", parts, strict=False):
            table.columns[len(table.names)] = (
                values if values.dtype.kind == "f" else values.astype(float)
            )
            table.names.append(f"{name}_{axis}")
        return
    if is_list:
        table.ignored.append(name)
        return
    table.names.append(name)
    values = (column.indices if hasattr(column, "indices") else column).to_numpy(
        zero_copy_only=False
    )
    if hasattr(column, "indices") or values.dtype.kind not in "biuf":
        values = np.unique(
            values if values.dtype != object else values.astype(str), return_inverse=True
        )[1]
        table.labels.add(k)
        table.faults[k] = CellError(0, f"column {name} does not hold numbers")
    table.columns[k] = values if values.dtype.kind == "f" else values.astype(float)
