"""NPZ files, read without ever unpickling, and written so that equal contents are equal bytes."""

import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError, quoted
from locust_bench.storage.files import check_memory, check_readable, check_size

METADATA = "metadata"
"""The array that holds one string of JSON."""
_MOST_INFLATION, _ALWAYS_ALLOWED = 10, 5 * 10**7


def new_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    return archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True)


def write_arrays(archive: zipfile.ZipFile, metadata: Any, arrays: Mapping[str, Array]) -> None:
    for name, values in {METADATA: np.array(json.dumps(metadata)), **arrays}.items():
        with new_member(archive, name) as member:
            np.lib.format.write_array(member, values, allow_pickle=False)


def read_arrays(
    path: Path, only_metadata: bool = False, limited: bool = True
) -> tuple[dict[str, Any], dict[str, Array]]:
    """The metadata is empty in a file that is not ours.

    One that is not `limited` may fill memory, but not by unpacking, since we do not compress.
    """
    stored = check_readable(path)
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            members = [
                x
                for x in archive.infolist()
                if not only_metadata or x.filename == f"{METADATA}.npy"
            ]
            _check_sizes(path, members, None if limited else stored)
            for each in archive.infolist():
                with archive.open(each) as member:
                    _check_header(path, member, each)
                    if not only_metadata or each in members:
                        member.seek(0)
                        array = np.lib.format.read_array(member, allow_pickle=False)
                        arrays[each.filename.removesuffix(".npy")] = array
        metadata = json.loads(str(arrays.pop(METADATA, "{}")))
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{quoted(path)} is cut short or is not an NPZ file ({error})") from None
    return (metadata if isinstance(metadata, dict) else {}), arrays


def _check_sizes(path: Path, members: list[zipfile.ZipInfo], stored: int | None) -> None:
    size = sum(each.file_size for each in members)
    if any(x.filename == f"{METADATA}.npy" and x.file_size > _ALWAYS_ALLOWED for x in members):
        raise InputError(f"the metadata of {quoted(path)} is over {_ALWAYS_ALLOWED / 1e6:g} MB")
    if stored is None:
        check_size(path, size)
    elif size > max(_MOST_INFLATION * stored, _ALWAYS_ALLOWED):
        raise InputError(
            f"{quoted(path)} would unpack to {size / 1e6:,.0f} MB, and at most {_MOST_INFLATION} "
            "times its size is read"
        )
    check_memory(path, size)


def _check_header(path: Path, member: IO[bytes], entry: zipfile.ZipInfo) -> None:
    """NumPy would allocate whatever it asks for."""
    first_version = np.lib.format.read_magic(member) == (1, 0)
    shape, _, dtype = getattr(np.lib.format, f"read_array_header_{2 - first_version}_0")(member)
    if dtype.hasobject:
        raise InputError(f"{quoted(path)} holds pickled objects, which are never loaded")
    if math.prod(shape) * max(dtype.itemsize, 1) > entry.file_size:
        raise EOFError(f"{entry.filename} is smaller than its shape")
