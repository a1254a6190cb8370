"""A file's format, from its contents."""

import re
import zipfile
from pathlib import Path

from locust_bench.errors import InputError, quoted
from locust_bench.storage.files import check_readable
from locust_bench.trajectories import dumps
from locust_bench.trajectories.text import opening_lines

_READ = {
    rb"\xdf\x65\xdf\x65": "gsd",
    rb"\x93NUMPY": "npy",
    rb"(.{512}|.{1024}|.{2048})?\x89HDF": "hdf5",
    rb"MATLAB \d": "mat",
    rb"PAR1": "parquet",
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9]": "bzip2",
    rb"\xfd7zXZ": "xz",
}
_NOT_READ = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded",
    rb"\xd0\xcf\x11\xe0": "an old Excel file (.xls)",
    rb"CDF[\x01\x02\x05]": "a NetCDF 3 file",
    rb".{4}CORD": "a DCD file",
    rb"\x00\x00\x07[\xc9\xcb]": "a GROMACS file (XTC or TRR)",
    rb"- of Ulm": "an ASE trajectory",
    rb"ARROW1|FEA1": "an Arrow or Feather file",
    rb"SQLite format": "an SQLite database",
    rb"RD[ABX][23]\n|X\n\x00\x00\x00": "an R data file",
    rb"\x28\xb5\x2f\xfd": "compressed by Zstandard",
    rb"7z\xbc\xaf|Rar!|.{257}ustar": "an archive of files",
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\x00|MM\x00\*": "a picture",
    rb".{4}ftyp|RIFF|\x1a\x45\xdf\xa3": "a video",
    rb"%PDF": "a PDF document",
    rb"# vtk DataFile": "a VTK file",
    rb"(\xef\xbb\xbf)?\s*<[?!a-zA-Z][^>\n]*>\s*<": "XML or HTML",
    rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{])': "JSON",
}
_ARCHIVES_NOT_READ = {"content.xml": "an OpenDocument file", "data.pkl": "a PyTorch pickle"}
_MOST_STRANGE_CHARACTERS = 0.05


def format_of(path: Path) -> str:
    """Raises for one that we cannot read, by its name."""
    check_readable(path)
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith(b"PK\x03\x04"):
        return _kind_of_archive(path)
    for signature, kind in (_READ | _NOT_READ).items():
        if re.match(signature, start, re.DOTALL):
            if signature in _READ:
                return kind
            raise _unreadable(path, kind)
    lines = opening_lines(path)
    text = "".join(lines[:200])[:4096]
    if len(re.findall("[\x00-\x08\x0e-\x19]", text)) > max(3, _MOST_STRANGE_CHARACTERS * len(text)):
        raise _unreadable(path, "binary, in a format that we do not know")
    if "export-world data (NetLogo" in text and any("TURTLES" in line for line in lines):
        raise InputError(
            f"{quoted(path)} is a NetLogo world, which holds several tables. Copy the lines "
            'between "TURTLES" and "PATCHES" to a file of their own.'
        )
    return "dump" if dumps.is_lammps(lines) or dumps.is_xyz(lines) else "csv"


def members_of(archive: zipfile.ZipFile) -> list[str]:
    return [x for x in archive.namelist() if not x.endswith("/") and not x.startswith("__MACOSX")]


def _kind_of_archive(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            names = members_of(archive)
    except (zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
        raise InputError(
            f"{quoted(path)} is cut short, or is a damaged NPZ, xlsx or zip file"
        ) from None
    if "xl/workbook.xml" in names:
        return "xlsx"
    if all(name.endswith(".npy") for name in names):
        return "npz"
    for ending, kind in _ARCHIVES_NOT_READ.items():
        if any(name.endswith(ending) for name in names):
            raise _unreadable(path, kind)
    if len(names) > 1:
        raise _unreadable(path, "an archive of several files")
    return "zip"


def _unreadable(path: Path, kind: str) -> InputError:
    return InputError(f"{quoted(path)} is {kind}. Save the frames as CSV, NPZ or HDF5 instead.")
