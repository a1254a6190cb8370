"""Frames of a swarm on disk, as text, NPZ or GSD."""

import importlib
from pathlib import Path
from typing import Any

from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.storage.files import check_readable, check_size
from locust_bench.trajectories.provenance import Provenance, same_run
from locust_bench.trajectories.tracks import Track, Trajectory
from locust_bench.trajectories.writer import Writer

__all__ = [
    "Track",
    "Trajectory",
    "Writer",
    "check_format",
    "open_writer",
    "read_provenance",
    "read_trajectory",
]

SUFFIXES = (".csv", ".npz", ".gsd")
_SIGNATURES = {b"PK\x03\x04": ".npz", b"\xdf\x65\xdf\x65": ".gsd"}


def read_trajectory(path: Path, model: Model[Any], columns: str | None = None) -> Trajectory:
    """Its format is told from its content. `columns` names those of a text file with no header."""
    check_size(path, check_readable(path))
    recorded = read_provenance(path)
    if recorded and recorded["model"] != model.name:
        raise InputError(
            f"{quoted(path)} is a run of {quoted(recorded['model'])}, not of {model.name}"
        )
    return _format_in(path).read(path, model, columns)


def read_provenance(path: Path) -> Provenance:
    """Empty unless we wrote the file."""
    return _format_in(path).read_provenance(path)


def check_format(path: Path, replicates: int) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"the name {quoted(path)} must end in {', '.join(SUFFIXES)}")
    if path.suffix.lower() == ".gsd" and replicates > 1:
        raise InputError("a GSD file holds one run. For replicates, use .npz or .csv.")


def open_writer(path: Path, provenance: Provenance, mark: int | None = None) -> Writer:
    """A new file, or with a `mark` from `Writer.commit`, the old one cut back to it."""
    check_format(path, provenance["replicates"])
    if mark is not None and not same_run(read_provenance(path), provenance):
        raise InputError(f"{quoted(path)} is no longer the output of this checkpoint's run")
    return _format(path.suffix.lower()).FormatWriter(path, provenance, mark)


def _format_in(path: Path) -> Any:
    check_readable(path)
    with path.open("rb") as file:
        return _format(_SIGNATURES.get(file.read(4), ".csv"))


def _format(suffix: str) -> Any:
    return importlib.import_module(f"{__name__}.{suffix[1:]}_format")
