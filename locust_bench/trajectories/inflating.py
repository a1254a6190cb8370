"""The contents of a compressed file. One that is too large is refused early."""

import bz2
import gzip
import lzma
import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

from locust_bench.errors import InputError, quoted
from locust_bench.storage import files
from locust_bench.trajectories.libraries import reading
from locust_bench.trajectories.recognising import members_of
from locust_bench.trajectories.table import BYTES_A_ROW

_OPENERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
KINDS = (*_OPENERS, "zip")
_AT_ONCE, _SAMPLED_SHARE = 1 << 20, 1 / 64
_GZIP_WRAPS_AT, _CLOSE = 2**32, 0.1


def inflated(path: Path, kind: str) -> Iterator[bytes]:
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
                size = _foreseen(recorded, done, done * stored / packed.tell())
                if size > files.LARGEST_INPUT:
                    raise InputError(
                        f"{quoted(path)} unpacks to about {size / 1e9:,.1f} GB, and at most "
                        f"{files.LARGEST_INPUT / 1e9:g} GB is read. Keep fewer frames."
                    )
                files.check_memory(path, int(BYTES_A_ROW * lines * size / done))
            yield part


def _foreseen(recorded: int, done: int, projected: float) -> float:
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
