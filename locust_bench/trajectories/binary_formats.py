"""Binary formats that others' libraries read: NumPy's, MATLAB, Parquet and HDF5."""

import dataclasses
import importlib
import json
import math
import re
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
from locust_bench.storage.npz import read_arrays
from locust_bench.trajectories.columns import Hints, key_named
from locust_bench.trajectories.named_arrays import table_of
from locust_bench.trajectories.numbers import CellError
from locust_bench.trajectories.table import Table, as_real

_MAT_HEADER, _MAT_COMPRESSED = 128, 15
_AT_ONCE = 1 << 14
_NUMERIC_CLASSES = (0, 1)
"""HDF5's codes for integers and floats."""
_SLEAP_AXES = {"track": "agent", "xy": "xy", "node": "replicate", "frame": "frame"}
"""In the order that they have unless the file gives another."""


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


def _library(module: str, path: Path, kind: str, extra: str) -> Any:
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


def npz_table(path: Path, model: Model[Any], hints: Hints) -> Table:
    return table_of(path, "NPZ", read_arrays(path)[1], model, hints)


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
    parquet = _library("pyarrow.parquet", path, "Parquet", "parquet")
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
            table.columns[len(table.names)] = as_real(values)
            table.names.append(f"{name}_{axis}")
        return
    if is_list:
        table.ignored.append(name)
        return
    table.names.append(name)
    is_coded = hasattr(column, "indices")
    values = (column.indices if is_coded else column).to_numpy(zero_copy_only=False)
    if is_coded or values.dtype.kind not in "biuf":
        words = values.astype(str) if values.dtype == object else values
        values = np.unique(words, return_inverse=True)[1]
        table.labels.add(k)
        table.faults[k] = CellError(0, f"column {name} does not hold numbers")
    table.columns[k] = as_real(values)


def hdf5_table(path: Path, model: Model[Any], hints: Hints) -> Table:
    """With the conventions of H5MD, SLEAP and MATLAB 7.3."""
    h5py, members = _library("h5py", path, "HDF5", "hdf5"), dict[str, Any]()
    with path.open("rb") as file:
        from_matlab = file.read(6) == b"MATLAB"
    with reading(path, "an HDF5 file"), h5py.File(path, "r") as file:
        file.visititems(members.__setitem__)
        datasets = {name: x for name, x in members.items() if isinstance(x, h5py.Dataset)}
        steps, ignored = _attributes({} if from_matlab else {"": file} | members, datasets)
        clocks = _h5md_clocks(h5py, file, datasets)
        datasets |= {name: file[name] for name in clocks}
        arrays = steps | _arrays(path, datasets)
        for name, frames in clocks.items():
            if not arrays[name].ndim:  # the interval between frames
                check_size(path, 8 * frames)
                offset = datasets[name].attrs.get("offset", 0)
                arrays[name] = offset + arrays[name] * np.arange(frames)
        if "node_names" in arrays and np.ndim(arrays.get("tracks", 0)) == len(_SLEAP_AXES):
            hints = _sleap_hints(path, datasets["tracks"], hints)
    if from_matlab:  # which stores the last axis first
        arrays = {name: np.squeeze(values.T) for name, values in arrays.items()}
    found = table_of(path, "MATLAB" if from_matlab else "HDF5", arrays, model, hints)
    found.ignored += [f"attribute {name}" for name in ignored]
    return found


def _attributes(
    members: dict[str, Any], datasets: dict[str, Any]
) -> tuple[dict[str, Array], list[str]]:
    """The clocks of single frames, by path, and the names of the other numeric attributes."""
    runs = {name.rpartition("/")[0] for name, x in datasets.items() if x.ndim > 2}
    clocks, others = {}, set()
    for name, member in members.items():
        word, numbers = re.subn(r"\d+", "", name.rpartition("/")[2])
        is_a_frame = numbers and name not in runs and key_named(word) in ("step", None)
        for key in member.attrs:
            stored, whole = member.attrs.get_id(key), f"{name}/{key}"
            if stored.get_type().get_class() not in _NUMERIC_CLASSES or key == "offset":
                continue  # an offset is read with H5MD's clock
            is_a_clock = key_named(key) == "step" and key != "T" and stored.shape in ((), (1,))
            if is_a_frame and is_a_clock and whole not in datasets:
                clocks[whole] = np.asarray(member.attrs[key]).reshape(())
            else:
                others.add(key)
    return clocks, sorted(others)


def _arrays(path: Path, datasets: dict[str, Any]) -> dict[str, Array]:
    for name, each in datasets.items():
        if each.external or each.is_virtual:
            raise InputError(
                f"in {quoted(path)}, {name} is kept in another file, which is not read"
            )
    datasets = {name: x for name, x in datasets.items() if x.shape is not None}
    check_size(path, sum(math.prod(x.shape) * max(x.dtype.itemsize, 8) for x in datasets.values()))
    return {
        name: np.asarray(x[()] if x.dtype.kind in "biufV" else "") for name, x in datasets.items()
    }


def _h5md_clocks(h5py: Any, file: Any, datasets: dict[str, Any]) -> dict[str, int]:
    """The number of frames of each. Clocks are often hard links, which a visit meets only once."""
    return {
        clock: x.shape[0]
        for name, x in datasets.items()
        if name.endswith("/value") and x.shape
        for clock in (name.removesuffix("value") + word for word in ("step", "time"))
        if isinstance(file.get(clock, getlink=True), h5py.HardLink)
    }


def _sleap_hints(path: Path, tracks: Any, hints: Hints) -> Hints:
    order = json.loads(tracks.attrs["dims"]) if "dims" in tracks.attrs else list(_SLEAP_AXES)
    axes, parts = [_SLEAP_AXES[x] for x in order], tracks.shape[order.index("node")]
    if parts > 1 and not hints.axes:
        raise InputError(
            f"{quoted(path)} is a SLEAP file with {parts} body parts, and an agent is one point. "
            f"Export one part, or read each as a replicate with --axes {','.join(axes)}."
        )
    return dataclasses.replace(hints.with_roles({"tracks": "position"}), axes=hints.axes or axes)
