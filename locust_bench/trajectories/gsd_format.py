"""Trajectories as GSD, in the HOOMD schema that OVITO reads.

That schema has float32 positions in a box centred on the origin. The exact state is kept beside
them, under `log/particles/`, and is what we read back.
"""

import dataclasses
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gsd.hoomd
import numpy as np

from locust_bench.arrays import Array, State
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.models.geometry import minimum_image, norm, unit
from locust_bench.storage.files import beside, check_size, make_durable
from locust_bench.storage.results import malformed
from locust_bench.system.disks import replace
from locust_bench.trajectories.columns import Hints
from locust_bench.trajectories.named_arrays import table_of
from locust_bench.trajectories.provenance import Provenance, checked
from locust_bench.trajectories.table import Table
from locust_bench.trajectories.writer import Writer

_PROVENANCE = "locust_bench/provenance"
"""JSON, as bytes."""
_MOTION = ("position", "velocity", "orientation")
_ROUNDING = 8 * np.finfo(np.float32).eps


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with gsd.hoomd.open(path) as frames, malformed(path):
            yield frames
    except (RuntimeError, OSError) as error:
        raise InputError(f"{quoted(path)} is cut short or is not a GSD file ({error})") from None


def read_provenance(path: Path) -> Provenance:
    with _opened(path) as frames:
        if not len(frames):
            raise InputError(f"{quoted(path)} has no frames")
        last, name = len(frames) - 1, f"log/{_PROVENANCE}"
        stored = _chunk(frames.file, last, name)
        return {} if stored is None else checked(path, json.loads(stored.tobytes()))


def _chunk(file: Any, frame: int, name: str) -> Array | None:
    """A frame leaves out what is as in the first."""
    source = next((k for k in (frame, 0) if file.chunk_exists(k, name)), None)
    return None if source is None else file.read_chunk(source, name)


def gsd_table(path: Path, model: Model[Any], hints: Hints) -> Table:
    """Of another program's file."""
    with _opened(path) as frames:
        file, arrays, size = frames.file, {}, 0
        names = ["configuration/step", *(f"particles/{x}" for x in _MOTION)]
        for name in [*names, *file.find_matching_chunk_names("log/particles/")]:
            if (last := _chunk(file, len(frames) - 1, name)) is None:
                continue
            check_size(path, size := size + 8 * last.size * len(frames))
            chunks = [_chunk(file, k, name) for k in range(len(frames))]
            if any(x is not None and x.shape != last.shape for x in chunks):
                raise InputError(f"the frames of {quoted(path)} differ in their number of agents")
            arrays[name] = np.array([0 * last if x is None else x for x in chunks])
        box, later = _chunk(file, 0, "configuration/box"), range(1, len(frames))
        once = [
            name
            for name in names[2:]
            if name in arrays and later and not any(file.chunk_exists(k, name) for k in later)
        ]
    if (turns := arrays.pop("particles/orientation", None)) is not None and turns[..., 1:].any():
        arrays["particles/orientation"] = _x_axis_after(turns)
    stale = [x for x in once if x in arrays and not _keeps_its_course(arrays, x, box)]
    arrays = {name: x for name, x in arrays.items() if name not in stale}
    sides = "" if box is None else " of a box of " + " × ".join(f"{x:g}" for x in box[:3] if x)
    hints = dataclasses.replace(hints, axes=["frame", "agent", "xy"])
    found = table_of(path, "", arrays, model, hints)
    found.kind = f"GSD{sides}"
    found.ignored += [f"{name} (only in frame 0)" for name in stale]
    if stale:
        found.unsaved = (
            f"{stale[0]} is stored only in its first frame. Save it in every frame. In HOOMD-blue, "
            'give the writer dynamic=["property", "momentum"].'
        )
    return found


def _keeps_its_course(arrays: dict[str, Array], name: str, box: Array | None) -> bool:
    """A frame leaves out what has not changed, but HOOMD-blue also what it was not asked for."""
    position = arrays.get("particles/position")
    if position is None or box is None or len(position) < 3:
        return False
    moves = minimum_image(np.diff(position.astype(float), axis=0), box[:3].astype(float))
    astray = norm(moves - norm(moves)[..., None] * unit(arrays[name][0].astype(float)))
    return bool(astray.max() <= _ROUNDING * abs(position).max())


def read_frames(path: Path, model: Model[Any]) -> State:
    with _opened(path) as frames:
        rows = [
            {"step": frame.configuration.step}
            | {
                k: frame.log[f"particles/exact_{k}"].reshape(-1, *x.shape)
                for k, x in model.fields.items()
            }
            for frame in frames
        ]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}


class FormatWriter(Writer):
    def __init__(self, path: Path, provenance: Provenance, mark: int | None) -> None:
        super().__init__(path, provenance)
        p = self.model.parameters(**provenance["params"])
        self._arena, self._period = self.model.arena(p), self.model.period(p)
        self._reach = self.model.reach(p)
        if mark is not None:
            self._cut_back(mark)
        self._frames = gsd.hoomd.open(path, "w" if mark is None else "a")

    def append(self, replicate: int, step: int, state: State) -> None:
        (position, sides), frame = self._in_a_box(state["position"]), gsd.hoomd.Frame()
        n, sides = len(position), np.resize(sides, max(len(sides), 2))  # it has no line
        frame.configuration.step, frame.configuration.dimensions = step, len(sides)
        frame.configuration.box = np.pad(sides, (0, 6 - len(sides)))
        frame.particles.N, frame.particles.types = n, [self.model.name]
        frame.particles.position = _in_three_dimensions(position)
        frame.particles.diameter = np.full(n, self.model.body_length)
        if self.model.motion:
            frame.particles.velocity = _in_three_dimensions(state[self.model.motion])
            frame.particles.orientation = _turn_from_x(unit(frame.particles.velocity))
        for name, values in state.items():
            exact = values.astype(np.uint8) if values.dtype == bool else values
            frame.log[f"particles/exact_{name}"] = exact
        frame.log[_PROVENANCE] = np.frombuffer(json.dumps(self.provenance).encode(), np.uint8)
        self._frames.append(frame)

    def commit(self) -> int:
        self._frames.flush()
        with self.path.open("r+b") as file:
            make_durable(file)
        return len(self._frames)

    def close(self) -> None:
        self._frames.close()

    def _in_a_box(self, position: Array) -> tuple[Array, Array]:
        """Centred, with the box's sides. A reader wraps every axis, so open ones need room."""
        sides: Array = np.zeros(position.shape[1])
        if self._arena is not None:
            position, sides = position - self._arena.mean(axis=0), np.ptp(self._arena, axis=0)
        position, wraps = position.astype(np.float32), self._period > 0
        width = float(np.linalg.norm(np.ptp(position, axis=0)))
        room = self._reach if math.isfinite(self._reach) else width
        open_sides = 1.001 * (np.maximum(sides, 2 * abs(position).max(axis=0)) + 2 * room) + 1e-3
        inside = np.nextafter((self._period / 2).astype(np.float32), 0)
        return (
            np.where(wraps, position.clip(-inside, inside), position),
            np.where(wraps, self._period, open_sides),
        )

    def _cut_back(self, mark: int) -> None:
        """The library cannot drop a file's last frames, so the others are copied."""
        partial = beside(self.path, ".partial", hidden=True)
        try:
            with gsd.hoomd.open(self.path) as old:
                if len(old) < mark:
                    raise self.cut_short()
                if len(old) == mark:
                    return
                with gsd.hoomd.open(partial, "w") as new:
                    new.extend(old[:mark])
            replace(partial, self.path)
        finally:
            partial.unlink(missing_ok=True)


def _in_three_dimensions(vectors: Array) -> Array:
    return np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])])


def _turn_from_x(direction: Array) -> Array:
    """Quaternions of the shortest rotations that take the x axis to these directions."""
    x, y, z = direction.T
    return unit(np.stack([1 + x, 0 * x, -z, y], axis=-1), otherwise=np.array([0.0, 0, 0, 1]))


def _x_axis_after(turns: Array) -> Array:
    w, x, y, z = np.moveaxis(turns, -1, 0)
    return np.stack([1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)], axis=-1)
