"""Trajectories as NPZ: `step`, `replicate` and each field, with a leading axis of frames.

A zip file cannot grow several members at once, so frames stream to a folder of raw arrays beside
it, which is packed when the run ends or is stopped.
"""

import math
import shutil
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import State
from locust_bench.models import Model
from locust_bench.storage.files import beside, make_durable, replacing
from locust_bench.storage.npz import new_member, read_arrays, write_arrays
from locust_bench.trajectories.provenance import Provenance, checked
from locust_bench.trajectories.writer import Writer


def read_provenance(path: Path) -> Provenance:
    return checked(path, read_arrays(path, only_metadata=True)[0])


def read_frames(path: Path, _model: Model[Any]) -> State:
    return read_arrays(path)[1]


class FormatWriter(Writer):
    def __init__(self, path: Path, provenance: Provenance, mark: int | None) -> None:
        super().__init__(path, provenance)
        real, n = np.dtype(provenance["dtype"]), provenance["n"]
        self._layouts: dict[str, tuple[np.dtype[Any], tuple[int, ...]]] = {
            "step": (np.dtype(np.int64), ()),
            "replicate": (np.dtype(np.int64), ()),
            **{
                name: (each.dtype(real), (n, *each.shape))
                for name, each in self.model.fields.items()
            },
        }
        self._frames, self._folder = mark or 0, beside(path, ".frames")
        self._folder.mkdir(exist_ok=True)
        with ExitStack() as stack:
            self._files = {
                name: stack.enter_context((self._folder / name).open("a+b"))
                for name in self._layouts
            }
            for name, (dtype, shape) in self._layouts.items():
                self._cut_back(name, self._frames * dtype.itemsize * math.prod(shape))
            if mark is None:
                self._pack()  # an empty file, which claims the name and says whose it is
            self._open_files = stack.pop_all()

    def append(self, replicate: int, step: int, state: State) -> None:
        for name, values in {"step": step, "replicate": replicate, **state}.items():
            self._files[name].write(np.asarray(values, self._layouts[name][0]).tobytes())
        self._frames += 1

    def commit(self) -> int:
        for file in self._files.values():
            make_durable(file)
        return self._frames

    def close(self) -> None:
        with self._open_files:
            self._pack()
        shutil.rmtree(self._folder)

    def _cut_back(self, name: str, size: int) -> None:
        file = self._files[name]
        if file.tell() < size:  # it was packed
            file.truncate(0)
            with zipfile.ZipFile(self.path) as archive, archive.open(f"{name}.npy") as member:
                np.lib.format.read_magic(member)
                np.lib.format.read_array_header_1_0(member)
                shutil.copyfileobj(member, file)
        if file.seek(0, 2) < size:
            raise self.cut_short()
        file.truncate(size)

    def _pack(self) -> None:
        with replacing(self.path) as packed, zipfile.ZipFile(packed, "w") as archive:
            write_arrays(archive, self.provenance, {})
            for name, (dtype, shape) in self._layouts.items():
                whole = (self._frames, *shape)
                header = {"descr": dtype.str, "fortran_order": False, "shape": whole}
                self._files[name].truncate(dtype.itemsize * math.prod(whole))
                self._files[name].seek(0)
                with new_member(archive, name) as member:
                    np.lib.format.write_array_header_1_0(member, header)
                    shutil.copyfileobj(self._files[name], member)
