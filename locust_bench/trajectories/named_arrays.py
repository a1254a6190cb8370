"""The arrays of a binary file as a table, whatever the order of their axes."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.models.geometry import direction
from locust_bench.trajectories.assembling import renamed
from locust_bench.trajectories.columns import KEYS, bare, choose_columns, has_position
from locust_bench.trajectories.hints import Hints
from locust_bench.trajectories.motion import agreement, is_a_path, roughness
from locust_bench.trajectories.table import Table
from locust_bench.trajectories.tracks import listed

_AXIS_OF = {"step": "frame", "id": "agent", "replicate": "replicate"}
_SMOOTH, _SURELY_SMOOTH, _CLEARLY_BETTER = 0.5, 0.25, 0.3
_MOST_COMPONENTS = 12


class _ArrayTable(Table):
    shape: tuple[int, ...] = ()

    def place(self, row: int) -> str:
        return f"at {list(map(int, np.unravel_index(row, self.shape)))}"


def table_of(
    path: Path, kind: str, arrays: Mapping[str, Array], model: Model[Any], hints: Hints
) -> Table:
    """Names may be paths, such as particles/all/position."""
    numeric = {name: x for name, x in arrays.items() if x.dtype.kind in "biuf" and x.size}
    for name, values in arrays.items():
        parts = {f"{name}/{x}": values[x] for x in values.dtype.names or ()}
        numeric |= {name: x for name, x in parts.items() if x.dtype.kind in "biuf" and x.size}
    layout = _Layout(path, model, hints)
    named = _shortened(_stacked(numeric))
    if (
        not layout.find_position(named)
        and len(large := [x for x in named if named[x].ndim > 1]) == 1
    ):
        named |= layout.components(named.pop(large[0]))
    if not layout.find_position(named):
        shapes = [f"{name} {values.shape}" for name, values in arrays.items()]
        raise InputError(
            f"{quoted(path)} has no position for {model.name} among {listed(shapes)}. Name it "
            "with --columns position=NAME."
        )
    table = layout.table(kind, named)
    table.ignored += [
        x for x, values in arrays.items() if x not in numeric and not values.dtype.names
    ]
    return table


def _shortened(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """To the last part of each path that names something. H5MD ends each in `value`."""
    short: dict[str, list[str]] = {}
    for name in arrays:
        short.setdefault(name.removesuffix("/value").rpartition("/")[2], []).append(name)
    found = {}
    for name, paths in short.items():
        if all(np.array_equal(arrays[x], arrays[paths[0]]) for x in paths[1:]):
            found[name] = arrays[paths[0]]
        else:
            found |= {x: arrays[x] for x in paths}
    return found


def _stacked(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Arrays whose names differ only in a number, such as frame_7/pos, become one."""
    series: dict[tuple[str, str], dict[int, str]] = {}
    for name in arrays:
        if found := re.fullmatch(r"(\D*?)[_ -]?(\d{1,9})(\D*)", name):
            series.setdefault((found[1], found[3]), {})[int(found[2])] = name
    stacked = dict(arrays)
    for (before, after), members in series.items():
        names = [members[number] for number in sorted(members)]
        alike = len({arrays[name].shape for name in names}) == 1
        if len(names) > 1 and alike and before + after not in arrays:
            stacked[before + after] = np.stack([stacked.pop(name) for name in names])
            if (
                (word := before.rstrip("/").rpartition("/")[2])
                and bare(word) in KEYS["step"]
                and after
            ):
                stacked.setdefault(word, np.array(sorted(members)))
    return stacked


class _Layout:
    def __init__(self, path: Path, model: Model[Any], hints: Hints) -> None:
        self._path, self._model, self._hints = path, model, hints
        self._size = model.fields["position"].shape[0]
        self._grid: tuple[int, ...] = ()
        """The shape of an array that has one number for each row."""
        self._component_axis = -1

    def find_position(self, arrays: Mapping[str, Array]) -> bool:
        names = list(arrays)
        for name, values in arrays.items():
            parts = renamed([f"{name}_{axis}" for axis in "xyz"], self._hints)
            one_of_several = bare(name) == "x" and "y" in map(bare, names)
            if not has_position(parts, self._model) or one_of_several:
                continue
            if self._size == 1 and values.shape[-1:] != (3,):  # a line needs no axis of components
                self._grid = values.shape[: -1 if values.shape[-1:] == (1,) else None]
                return True
            if (axis := self._axis_of_components(values, (self._size, 3))) is not None:
                self._component_axis = axis
                self._grid = tuple(np.delete(values.shape, axis).tolist())
                return True
        plain = renamed(names, self._hints)
        if has_position(plain, self._model):
            self._grid = arrays[names[self._position_columns(plain)[0]]].shape
            return True
        return False

    def components(self, values: Array) -> dict[str, Array]:
        """Of a file's only array, whose name says nothing."""
        given = self._hints.names
        sizes = [len(given)] if given else [self._size, 3, *range(4, _MOST_COMPONENTS)]
        axis = self._axis_of_components(values, sizes[:2]) or self._axis_of_components(
            values, sizes
        )
        if axis is None or (values.ndim == 2 and values.shape[axis] > 3 and not given):
            raise InputError(
                f"{quoted(self._path)} holds one array, of shape {values.shape}. Name the entries "
                "along its last axis, as in --columns step,id,x,y,angle."
            )
        more = (f"column {k + 1}" for k in range(self._size, values.shape[axis]))
        names = given or [*"xyz"[: self._size], *more]
        return dict(zip(names, np.moveaxis(values, axis, 0), strict=True))

    def table(self, kind: str, arrays: Mapping[str, Array]) -> Table:
        columns: dict[str, Array] = {}
        along: dict[str, Array] = {}
        ignored = []
        for name, values in arrays.items():
            if values.shape in (self._grid, (*self._grid, 1)):
                field = self._model.fields.get(renamed([name], self._hints)[0])
                on_a_line = self._size == 1 and field is not None and bool(field.axes)
                columns[name + "_x" * on_a_line] = values.reshape(self._grid)
            elif (parts := self._split(values)) is not None:
                columns |= {f"{name}_{axis}": x for axis, x in zip("xyz", parts, strict=False)}
            elif self._key_of(name) and np.squeeze(values).ndim <= 1:
                along[name] = values.ravel()
            else:
                self._require_no_field(name, values)
                ignored.append(name)
        axes = self._axes(columns, along)
        named = {self._key_of(name) for name in (*columns, *along)}
        implied = {key: axis for key, axis in _AXIS_OF.items() if axis in axes and key not in named}
        for name, values in along.items():
            columns[name] = self._spread(name, values, axes)
        for key, axis in implied.items():
            columns[key] = self._spread(key, np.arange(self._grid[axes.index(axis)]), axes)
        kind += f" with axes {', '.join(axes)}" * (len(axes) > 1)
        flat = (
            x.ravel() if x.dtype.kind == "f" else x.astype(float).ravel() for x in columns.values()
        )
        table = _ArrayTable(self._path, kind, list(columns), dict(enumerate(flat)))
        table.shape, table.ignored = self._grid, ignored
        table.implied = {table.names.index(key) for key in implied}
        return table

    def _axis_of_components(self, values: Array, sizes: Any) -> int | None:
        """Counted from the end."""
        if "xy" in (axes := self._hints.axes) and len(axes) == values.ndim:
            return axes.index("xy") - len(axes)
        axes_from_the_end = range(-1, -values.ndim - 1, -1) if values.ndim > 1 else ()
        found = [k for k in axes_from_the_end if values.shape[k] in sizes and values.shape[k] > 1]
        if len(found) > 1 and np.isfinite(values).all():  # two or three frames differ far less
            changes = np.array([roughness(values[..., None], k - 1) for k in found])
            found = [
                k
                for k, x in zip(found, changes, strict=True)
                if not x < _SURELY_SMOOTH * changes.max()
            ]
        return -1 if -1 in found else min(found, key=lambda k: values.shape[k], default=None)

    def _split(self, values: Array) -> Array | None:
        if values.ndim != len(self._grid) + 1:
            return None
        parts = np.moveaxis(values, self._component_axis, 0)
        return parts if parts.shape[1:] == self._grid and len(parts) in (2, 3) else None

    def _key_of(self, name: str) -> str | None:
        word = bare(renamed([name], self._hints)[0])
        return next((key for key, words in KEYS.items() if word in words), None)

    def _position_columns(self, names: list[str]) -> list[int]:
        return self._fields_in(names)["position"]

    def _fields_in(self, names: list[str]) -> dict[str, list[int]]:
        first = [
            name if bare(name) not in map(bare, names[:k]) else "" for k, name in enumerate(names)
        ]
        choice = choose_columns(first, self._model)
        return choice.fields if choice else {}

    def _require_no_field(self, name: str, values: Array) -> None:
        if values.size > 1 and renamed([name], self._hints)[0] in (*self._model.fields, "velocity"):
            raise InputError(
                f"in {quoted(self._path)}, {name} has shape {values.shape}, which does not go with "
                f"positions on a grid of {self._grid}. To do without it, give "
                f"--columns ignore={name}."
            )

    def _spread(self, name: str, values: Array, axes: list[str]) -> Array:
        axis = _AXIS_OF[self._key_of(name) or name]
        axis = "frame" if axis not in axes else axis  # a replicate for each frame
        if values.size > 1 and (axis not in axes or self._grid[axes.index(axis)] != values.size):
            raise InputError(
                f"in {quoted(self._path)}, {name} has {values.size:,} values, which is not one for "
                f"each {axis}. To do without it, give --columns ignore={name}."
            )
        return np.broadcast_to(values.reshape([-1 if x == axis else 1 for x in axes]), self._grid)

    def _axes(self, columns: Mapping[str, Array], along: Mapping[str, Array]) -> list[str]:
        grid, given = self._grid, [axis for axis in self._hints.axes if axis != "xy"]
        if given and len(given) != len(grid):
            raise InputError(f"--axes must name {len(grid)} besides xy, for a grid of {grid}")
        if given or len(grid) < 2:
            return given or ["row"]
        batch = ["replicate"] * (len(grid) - 2)
        frames_first = self._frames_come_first(columns, along) if len(grid) < 4 else None
        if frames_first or (frames_first is not None and not batch):
            return [*batch, "frame", "agent"] if frames_first else ["agent", "frame"]
        a, b = (",".join([*batch, *x, "xy"]) for x in (("frame", "agent"), ("agent", "frame")))
        raise InputError(
            f"in {quoted(self._path)}, positions lie on a grid of {' × '.join(map(str, grid))}, "
            f"and the data cannot say which axis is frames. Give --axes {a} or --axes {b}."
        )

    def _frames_come_first(
        self, columns: Mapping[str, Array], along: Mapping[str, Array]
    ) -> bool | None:
        first, second = self._grid[-2:]
        lengths = {x.size for name, x in along.items() if self._key_of(name) == "step"}
        if first != second and lengths & {first, second}:
            return first in lengths
        if first == 1:
            return True
        fields = self._fields_in(renamed(list(columns), self._hints))
        values = [x.reshape(-1, first, second)[0, :200, :200] for x in columns.values()]
        position = np.stack([values[k] for k in fields["position"]], axis=-1)
        if not np.isfinite(position).all():
            return True  # it is refused later, with the place
        if second == 1:  # one agent's path, or else one frame with the agents first
            return True if is_a_path(position) else None
        if moving := fields.get("heading", fields.get("velocity")):
            heading = np.nan_to_num(
                np.stack([values[k] for k in moving], axis=-1), posinf=0, neginf=0
            )
            heading = direction(heading[..., 0]) if len(moving) == 1 else heading
            swapped = agreement(position.swapaxes(0, 1), heading.swapaxes(0, 1))
            lead = agreement(position, heading) - swapped
            if abs(lead) > _CLEARLY_BETTER and max(swapped, swapped + lead) > math.sqrt(0.5):
                return lead > 0
        down, across = roughness(position, 0), roughness(position, 1)
        if down < _SMOOTH * across or across < _SURELY_SMOOTH * down:
            return down < across
        return True if lengths == {first} else None
