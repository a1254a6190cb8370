"""One run, written in each of the ways that other programs write them."""

import bz2
import gzip
import io
import lzma
import zipfile
from dataclasses import dataclass
from functools import cached_property

import gsd.hoomd
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
from scipy.io import savemat

BOX = 8.0


@dataclass(frozen=True)
class Flock:
    position: np.ndarray
    angle: np.ndarray

    @classmethod
    def made(cls, seed=0, frames=4, n=9):
        random = np.random.default_rng(seed)
        angle = random.uniform(-2, 2, n) + random.uniform(-0.2, 0.2, (frames, n)).cumsum(axis=0)
        moves = 0.03 * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        return cls(random.uniform(1, BOX - 1, (n, 2)) + moves.cumsum(axis=0) - moves, angle)

    @property
    def heading(self):
        return np.stack([np.cos(self.angle), np.sin(self.angle)], axis=-1)

    @cached_property
    def columns(self):
        step, agent = np.indices(self.angle.shape).reshape(2, -1)
        (x, y), (vx, vy) = (each.reshape(-1, 2).T for each in (self.position, 0.03 * self.heading))
        values = {"step": step, "id": agent, "x": x, "y": y, "vx": vx, "vy": vy}
        return {
            name: each.tolist() for name, each in (values | {"theta": self.angle.ravel()}).items()
        }

    def rows(self, pattern, step=None):
        """`pattern` has a column's name in braces wherever its value goes."""
        n = self.angle.shape[1]
        chosen = slice(None) if step is None else slice(step * n, (step + 1) * n)
        rows = zip(*(values[chosen] for values in self.columns.values()), strict=True)
        return "".join(
            pattern.format(**dict(zip(self.columns, x, strict=True))) + "\n" for x in rows
        )

    def blocks(self, title, pattern):
        frames, n = self.angle.shape
        return "".join(title.format(k=k, n=n) + self.rows(pattern, k) for k in range(frames))

    @property
    def csv(self):
        return "step,id,x,y,vx,vy\n" + self.rows("{step},{id},{x},{y},{vx},{vy}")

    def wide(self, names, first=0):
        frames, n = self.angle.shape
        header = [name.format(k + first) for k in range(n) for name in names]
        values = np.dstack([self.position, self.angle]).reshape(frames, -1).tolist()
        return "".join(",".join(map(str, row)) + "\n" for row in [header, *values])


def _lammps(columns):
    box = f"ITEM: BOX BOUNDS pp pp pp\n0 {BOX}\n0 {BOX}\n-0.5 0.5\n"
    return "ITEM: TIMESTEP\n{k}\nITEM: NUMBER OF ATOMS\n{n}\n" + f"{box}ITEM: ATOMS {columns}\n"


_EXTENDED = '{n}\nLattice="8 0 0 0 8 0 0 0 1" Properties=species:S:1:pos:R:3:velo:R:3 step={k}\n'
_MESA = '{step},{id},"(np.float64({x}), np.float64({y}))",{theta}'
TEXTS = {
    "plain": lambda f: f.csv,
    "lammps": lambda f: f.blocks(_lammps("id type x y z vx vy vz"), "{id} 1 {x} {y} 0 {vx} {vy} 0"),
    "lammps, scaled": lambda f: Flock(f.position / BOX, f.angle).blocks(
        _lammps("id xs ys zs mux muy muz"), "{id} {x} {y} 0.5 {vx} {vy} 0"
    ),
    "xyz": lambda f: f.blocks("{n}\nAtoms. Timestep: {k}\n", "A {x} {y} 0 {vx} {vy} 0"),
    "extended xyz": lambda f: f.blocks(_EXTENDED, "H {x} {y} 0.0 {vx} {vy} 0.0"),
    "blank lines": lambda f: "x y theta\n" + f.blocks("\n", "{x} {y} {theta}"),
    "titled blocks": lambda f: "x y theta\n" + f.blocks("Frame {k}\n", "{x} {y} {theta}"),
    "a header to each block": lambda f: f.blocks("# t = {k}\nx,y,theta\n", "{x},{y},{theta}"),
    "ids that come round": lambda f: "id,x,y,theta\n" + f.rows("{id},{x},{y},{theta}"),
    "unknown names": lambda f: "k,wer,x,y,w\n" + f.rows("{step},{id},{x},{y},{theta}"),
    "words for ids": lambda f: "t,fish,x,y,yaw\n" + f.rows("{step},f{id},{x},{y},{theta}"),
    "units": lambda f: "frame,x_cm,y_cm,vx_cm_s,vy_cm_s\n" + f.rows("{step},{x},{y},{vx},{vy}"),
    "mesa": lambda f: "Step,AgentID,pos,angle\n" + f.rows(_MESA),
    "lists": lambda f: "step;pos;vel\n" + f.rows("{step};[{x} {y}];[ {vx}  {vy}]"),
    "wide": lambda f: f.wide(["x{}", "y{}", "theta{}"]),
    "wide, by name": lambda f: f.wide(["fish{}_x", "fish{}_y", "fish{}_angle"], first=1),
}


def zipped(text):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("run.csv", text)
    return packed.getvalue()


def new_hdf5(path, **options):
    return pytest.importorskip("h5py").File(path, "w", **options)


def _hdf5(path, arrays, **options):
    with new_hdf5(path, **options) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values)


def _matlab_7_3(f, path):
    _hdf5(path, {"pos": f.position.T, "theta": f.angle.T}, userblock_size=512)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def _xlsx(f, path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the run", 12])
    sheet = book.create_sheet("data")
    for row in [["A title"], list(f.columns), *zip(*f.columns.values(), strict=True)]:
        sheet.append(row)
    book.save(path)


def _gsd(f, path):
    with gsd.hoomd.open(path, "w") as frames:
        for step, (position, angle) in enumerate(zip(f.position, f.angle, strict=True)):
            frame = gsd.hoomd.Frame()
            frame.configuration.step, frame.configuration.box = step, [BOX, BOX, 0, 0, 0, 0]
            frame.particles.N, frame.particles.position = (
                len(angle),
                np.pad(position, [(0, 0), (0, 1)]),
            )
            frame.particles.orientation = np.stack(
                [np.cos(angle / 2), 0 * angle, 0 * angle, np.sin(angle / 2)], axis=-1
            )
            frames.append(frame)


def _opened(write):
    def into(f, path):
        with path.open("wb") as file:
            write(f, file)

    return into


def _steps(f):
    return np.arange(len(f.angle))


BINARIES = {
    "gzip": _opened(lambda f, file: file.write(gzip.compress(f.csv.encode()))),
    "bzip2": _opened(lambda f, file: file.write(bz2.compress(TEXTS["lammps"](f).encode()))),
    "xz": _opened(lambda f, file: file.write(lzma.compress(f.csv.encode()))),
    "zip": _opened(lambda f, file: file.write(zipped(f.csv))),
    "npy": _opened(lambda f, file: np.save(file, np.dstack([f.position, f.angle]))),
    "npz": _opened(lambda f, file: np.savez(file, positions=f.position, velocities=f.heading)),
    "npz, agents first": _opened(
        lambda f, file: np.savez(
            file, x=f.position[..., 0].T, y=f.position[..., 1].T, theta=f.angle.T
        )
    ),
    "npz of columns": _opened(lambda f, file: np.savez_compressed(file, **f.columns)),
    "mat": _opened(
        lambda f, file: savemat(
            file,
            {"run": {"pos": f.position.transpose(1, 2, 0), "theta": f.angle.T}},
            do_compression=True,
        )
    ),
    "mat 7.3": _matlab_7_3,
    "h5md": lambda f, path: _hdf5(
        path,
        {
            f"particles/all/{name}/{part}": values
            for name, vectors in (("position", f.position), ("velocity", f.heading))
            for part, values in (("value", vectors), ("step", _steps(f)))
        },
    ),
    "hdf5, a group to each frame": lambda f, path: _hdf5(
        path,
        {f"step_{k}/{x}": getattr(f, x)[k] for k in _steps(f) for x in ("position", "angle")},
    ),
    "parquet": lambda f, path: pyarrow.parquet.write_table(
        pa.table(
            {
                "frame": f.columns["step"],
                "agent": [f"a{k}" for k in f.columns["id"]],
                "pos": f.position.reshape(-1, 2).tolist(),
                "theta": f.columns["theta"],
            }
        ),
        path,
    ),
    "xlsx": _xlsx,
    "gsd": _gsd,
}


def write(layout, flock, path):
    if layout in TEXTS:
        path.write_text(TEXTS[layout](flock))
    else:
        BINARIES[layout](flock, path)
    return path
