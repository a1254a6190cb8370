"""Trajectories as GSD, in the HOOMD schema that OVITO reads.

That schema has float32 positions in a box centred on the origin. The exact state is kept beside
them, under `log/particles/`, and is what we read back.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gsd.hoomd
import numpy as np

from locust_bench.arrays import Array, State
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.models.geometry import unit
from locust_bench.storage.results import malformed
from locust_bench.trajectories.provenance import Provenance, checked
from locust_bench.trajectories.tracks import Trajectory, tracks_from_arrays
from locust_bench.trajectories.writer import Writer

_PROVENANCE = "locust_bench/provenance"
"""JSON, as bytes."""


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with gsd.hoomd.open(path) as frames, malformed(path):
            yield frames
    except (RuntimeError, OSError) as error:
        raise InputError(f"{quoted(path)} is cut short or is not a GSD file ({error})") from None


def read_provenance(path: Path) -> Provenance:
    with _opened(path) as frames:
        if not len(frames) or _PROVENANCE not in frames[-1].log:
            raise InputError(f"{quoted(path)} was not written by locust-bench. Export it as CSV.")
        return checked(path, json.loads(frames[-1].log[_PROVENANCE].tobytes()))


def read(path: Path, model: Model[Any], _columns: str | None) -> Trajectory:
    with _opened(path) as frames:
        rows = [
            {"step": frame.configuration.step}
            | {k: frame.log[f"particles/exact_{k}"] for k in model.fields}
            for frame in frames
        ]
        arrays = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return Trajectory(path, tracks_from_arrays(path, model, arrays), read_provenance(path))


class FormatWriter(Writer):
    def __init__(self, path: Path, provenance: Provenance, mark: int | None) -> None:
        super().__init__(path, provenance)
        self._arena = self.model.arena(self.model.parameters(**provenance["params"]))
        if mark is not None:
            self._cut_back(mark)
        self._frames = gsd.hoomd.open(path, "w" if mark is None else "a")

    def append(self, replicate: int, step: int, state: State) -> None:
        position, frame = state["position"].astype(np.float64), gsd.hoomd.Frame()
        n, dimensions = position.shape
        sides = np.zeros(dimensions)
        if self._arena is not None:
            position, sides = position - self._arena.mean(axis=0), np.ptp(self._arena, axis=0)
        position = position.astype(np.float32)
        furthest = abs(position).max(axis=0)
        sides = np.where(2 * furthest < sides.astype(np.float32), sides, 2.002 * furthest + 1e-3)
        frame.configuration.step, frame.configuration.dimensions = step, dimensions
        frame.configuration.box = np.pad(sides, (0, 6 - dimensions))
        frame.particles.N, frame.particles.types = n, [self.model.name]
        frame.particles.position = _in_three_dimensions(position)
        frame.particles.diameter = np.full(n, self.model.body_length)
        if (motion := state.get("heading", state.get("velocity"))) is not None:
            frame.particles.velocity = _in_three_dimensions(motion)
            frame.particles.orientation = _turn_from_x(unit(frame.particles.velocity))
        for name, values in state.items():
            frame.log[f"particles/exact_{name}"] = (
                values.astype(np.uint8) if values.dtype == bool else values
            )
        frame.log[_PROVENANCE] = np.frombuffer(json.dumps(self.provenance).encode(), np.uint8)
        self._frames.append(frame)

    def commit(self) -> int:
        self._frames.flush()
        with self.path.open("r+b") as file:
            os.fsync(file.fileno())
        return len(self._frames)

    def close(self) -> None:
        self._frames.close()

    def _cut_back(self, mark: int) -> None:
        """The library cannot drop a file's last frames, so the others are copied."""
        partial = self.path.with_name(f".{self.path.name}.partial")
        try:
            with gsd.hoomd.open(self.path) as old:
                if len(old) < mark:
                    raise self.cut_short()
                if len(old) == mark:
                    return
                with gsd.hoomd.open(partial, "w") as new:
                    new.extend(old[:mark])
            partial.replace(self.path)
        finally:
            partial.unlink(missing_ok=True)


def _in_three_dimensions(vectors: Array) -> Array:
    return np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])])


def _turn_from_x(direction: Array) -> Array:
    """Quaternions of the shortest rotations that take the x axis to these directions."""
    x, y, z = direction.T
    return unit(np.stack([1 + x, 0 * x, -z, y], axis=-1), otherwise=np.array([0.0, 0, 0, 1]))
