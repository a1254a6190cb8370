"""HDF5, with the conventions of H5MD, SLEAP and MATLAB 7.3."""

import dataclasses
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.storage.files import check_size
from locust_bench.trajectories.columns import key_named
from locust_bench.trajectories.hints import Hints
from locust_bench.trajectories.libraries import library, reading
from locust_bench.trajectories.named_arrays import table_of
from locust_bench.trajectories.table import Table

_NUMERIC_CLASSES = (0, 1)
"""HDF5's codes for integers and floats."""
_SLEAP_AXES = {"track": "agent", "xy": "xy", "node": "replicate", "frame": "frame"}
"""In the order that they have unless the file gives another."""


def table(path: Path, model: Model[Any], hints: Hints) -> Table:
    h5py, members = library("h5py", path, "HDF5", "hdf5"), dict[str, Any]()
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
