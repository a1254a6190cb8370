"""Frames of a swarm on disk. We write text, NPZ and GSD, and read what other programs write."""

import dataclasses
import importlib
from pathlib import Path
from typing import Any

from locust_bench.errors import InputError, quoted
from locust_bench.models import Model, is_stored_as, params_for
from locust_bench.registry import stored_model
from locust_bench.storage.files import check_readable, check_size
from locust_bench.trajectories.columns import Columns, Hints, hints_from
from locust_bench.trajectories.provenance import Provenance, same_run
from locust_bench.trajectories.tracks import Track, Trajectory, tracks_from_arrays
from locust_bench.trajectories.writer import Writer

__all__ = [
    "Track",
    "Trajectory",
    "Writer",
    "check_format",
    "open_writer",
    "read_provenance",
    "read_trajectory",
    "read_with_its_model",
]

SUFFIXES = (".csv", ".npz", ".gsd")
_TABLE_MODULES = {"csv": "text_table", "dump": "dumps", "gsd": "gsd_format"}
"""Where each format's `..._table` function is, if not in `binary_formats`."""


def read_trajectory(
    path: Path, model: Model[Any], columns: Columns = None, axes: Columns = None
) -> Trajectory:
    """Its format is told from its content. `columns` and `axes` are as on the command line."""
    return read_with_its_model(path, model, hints_from(columns, axes))[0]


def read_with_its_model(
    path: Path, model: Model[Any] | None, hints: Hints
) -> tuple[Trajectory, Model[Any]]:
    from locust_bench.trajectories.unpacking import unpacked

    check_size(path, check_readable(path))
    with unpacked(path, hints) as (plain, layers):
        recorded = read_provenance(plain)
        if not (model := model or (stored_model(recorded) if recorded else None)):
            raise InputError(f"{quoted(path)} does not say which model it is of. Add --model.")
        if recorded and not is_stored_as(model, recorded):
            raise InputError(
                f"{quoted(path)} is a run of {quoted(recorded['model'])}, not of {model.name}"
            )
        found = _read(plain, model, recorded, hints, layers)
    if recorded and model.stamp:
        changed = [f"warning: it was made under other rules than {model.name} now has."]
        notes = *found.notes, *changed * (model.stamp["rules_digest"] != recorded["rules_digest"])
        provenance = recorded | {"params": params_for(model, recorded["params"])}
        found = dataclasses.replace(found, notes=notes, provenance=provenance)
    if recorded and recorded["n"] > found.n:
        cut = f"warning: its run had {recorded['n']:,} agents. The file may be cut short."
        found = dataclasses.replace(found, notes=(*found.notes, cut))
    return dataclasses.replace(found, path=path), model


def _read(
    path: Path, model: Model[Any], recorded: Provenance, hints: Hints, layers: list[str]
) -> Trajectory:
    from locust_bench.trajectories.assembling import assemble

    if (kind := _module("recognising").format_of(path)) != "csv" and recorded:
        arrays = _module(f"{kind}_format").read_frames(path, model)
        found = Trajectory(path, tracks_from_arrays(path, model, arrays), recorded)
        return dataclasses.replace(found, notes=(found.summary(f"our {kind.upper()}", model),))
    module = _module(_TABLE_MODULES.get(kind, "binary_formats"))
    table = getattr(module, f"{kind}_table")(path, model, hints)
    table.kind = "xlsx" if "xlsx" in layers else " in ".join([table.kind, *reversed(layers)])
    return assemble(table, model, recorded, hints)


def read_provenance(path: Path) -> Provenance:
    """Empty unless we wrote the file."""
    kind = _module("recognising").format_of(path)
    return _module(f"{kind}_format").read_provenance(path) if f".{kind}" in SUFFIXES else {}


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
    return _module(f"{path.suffix.lower()[1:]}_format").FormatWriter(path, provenance, mark)


def _module(name: str) -> Any:
    """A format's library is loaded only for a file that needs it."""
    return importlib.import_module(f"{__name__}.{name}")
