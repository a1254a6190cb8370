"""NPZ files, read without ever unpickling, and written so that equal contents are equal bytes."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError, quoted
from locust_bench.storage.files import check_readable, check_size

METADATA = "metadata"
"""The array that holds one string of JSON."""


def new_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    return archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True)


def write_arrays(archive: zipfile.ZipFile, metadata: Any, arrays: Mapping[str, Array]) -> None:
    for name, values in {METADATA: np.array(json.dumps(metadata)), **arrays}.items():
        with new_member(archive, name) as member:
            np.lib.format.write_array(member, values, allow_pickle=False)


def read_arrays(
    path: Path, only_metadata: bool = False, limited: bool = True
) -> tuple[dict[str, Any], dict[str, Array]]:
    """The metadata is empty in a file that is not ours. `limited` refuses a very large one."""
    check_readable(path)
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            members = [
                x
                for x in archive.infolist()
                if not only_metadata or x.filename == f"{METADATA}.npy"
            ]
            if limited:
                check_size(path, sum(each.file_size for each in members))
            for each in members:
                with archive.open(each) as member:
                    values = np.lib.format.read_array(member, allow_pickle=False)
                arrays[each.filename.removesuffix(".npy")] = values
        metadata = json.loads(str(arrays.pop(METADATA, "{}")))
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        pickled = "allow_pickle" in str(error)
        cause = (
            "holds pickled objects, which are never loaded"
            if pickled
            else f"is cut short or is not an NPZ file ({error})"
        )
        raise InputError(f"{quoted(path)} {cause}") from None
    return (metadata if isinstance(metadata, dict) else {}), arrays
