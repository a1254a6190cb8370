"""The arrays of a binary file as a table, whatever their paths and the order of their axes."""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.trajectories.columns import (
    KEYS,
    Choice,
    Hints,
    bare,
    choose_columns,
    flag,
    has_position,
    key_named,
    position_pairs,
    renamed,
)
from locust_bench.trajectories.motion import (
    axis_of_components,
    has_constant_axis,
    is_frames,
    is_smooth,
    possible_orders,
    start_of_position,
)
from locust_bench.trajectories.table import Table, as_real
from locust_bench.trajectories.tracks import listed

_AXIS_OF = {"step": "frame", "id": "agent", "replicate": "replicate"}
_MOST_COMPONENTS = 12
_NUMBERED = re.compile(r"(\D*?)[_ -]?(\d{1,9})(\D*)")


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
    for name in _of_other_runs(numeric, hints):
        del numeric[name]
    layout = _ArrayLayout(path, model, hints)
    named, unused = _shortened(_stacked(numeric, hints), model, hints)
    if not layout.find_position(named):
        paths = [x for x in named if "/" in x]
        if namesakes := [x for x in paths if _is_a_position(_last_name(x), model, hints)]:
            raise _several_positions(path, {f"position={x}": named[x].shape for x in namesakes})
        named = layout.find_a_nameless_position(named, numeric)
    if not layout.find_position(named):
        shapes = [f"{name} {values.shape}" for name, values in arrays.items()]
        raise InputError(
            f"{quoted(path)} has no position for {model.name} among {listed(shapes)}. Name it "
            "with --columns position=NAME, or with --columns x=NAME,y=NAME."
        )
    table = layout.table(kind, named)
    unread = [x for x, values in arrays.items() if x not in numeric and not values.dtype.names]
    table.ignored += unused + unread
    if other_steps := [x for x in unused if x.endswith(("velocity/value", "orientation/value"))]:
        table.unsaved = f"{other_steps[0]} is not stored at the position's steps. Save it at those."
    return table


def _several_positions(path: Path, shapes: Mapping[str, tuple[int, ...]]) -> InputError:
    """Each shape is that of the position which some pairs of `--columns` name."""
    options = " or ".join(f"{flag(pairs)} ({_times(shape)})" for pairs, shape in shapes.items())
    return InputError(f"in {quoted(path)}, several arrays could be the position. Give {options}.")


class _ArrayLayout:
    """Finds the position, whose shape then says which other arrays are columns."""

    def __init__(self, path: Path, model: Model[Any], hints: Hints) -> None:
        self._path, self._model, self._hints = path, model, hints
        self._size = model.fields["position"].shape[0]
        self._grid: tuple[int, ...] = ()
        """The shape of an array that has one number for each row."""
        self._component_axis: int | None = None
        self._given_axis = -1
        """That of the components in the file's only array."""

    def find_position(self, arrays: Mapping[str, Array]) -> bool:
        """Several on one grid are told apart later, by their moves."""
        names, found = list(arrays), dict[str, tuple[tuple[int, ...], int | None]]()
        for name, values in arrays.items():
            role = bare(renamed([name], self._hints)[0])
            one_of_several = role == "x" and "y" in map(bare, renamed(names, self._hints))
            if not _is_a_position(name, self._model, self._hints) or one_of_several:
                continue
            if self._size == 1 and values.shape[-1:] != (3,):  # a line needs no axis of components
                grid = values.shape[: -1 if values.shape[-1:] == (1,) else None]
                found[f"position={name}"] = grid, None
            elif (axis := self._axis_of_components(values, (self._size, 3))) is not None:
                found[f"position={name}"] = tuple(np.delete(values.shape, axis).tolist()), axis
        if (choice := self._choice(names)) and not (found and self._size == 1):
            parts = [names[k] for k in choice.fields["position"]]
            found[position_pairs(parts)] = arrays[parts[0]].shape, None
        if found:
            self._grid, self._component_axis = found[self._fullest({x: found[x][0] for x in found})]
        return bool(found)

    def _fullest(self, grids: dict[str, tuple[int, ...]]) -> str:
        """Of the positions that some pairs of `--columns` name. Others sum the swarm up."""
        names = {x: re.split("[=,]", x)[1] for x in grids}
        left = [x for x in grids if names[x] in self._hints.roles] or list(grids)
        sizes = {x: Counter(size for size in grids[x] if size > 1) for x in left}
        left = [
            x for x in left if not any(sizes[x] < sizes[y] and sizes[x].total() < 2 for y in left)
        ]
        left = [x for x in left if names[x] not in ("r", "p", "s")] or left
        if len({grids[x] for x in left}) > 1:
            raise _several_positions(self._path, {x: grids[x] for x in left})
        return left[0]

    def find_a_nameless_position(
        self, named: dict[str, Array], separate: Mapping[str, Array]
    ) -> dict[str, Array]:
        """The arrays as they are to be read. `separate` has them before any were stacked."""
        large = [name for name in named if named[name].ndim > 1]
        if len(large) == 1 and not self._are_different_things(large[0], named, separate):
            return named | self._components(named.pop(large[0]))
        named = dict(separate) if len(large) == 1 else named
        shapes = {
            name: x.shape for name, x in named.items() if x.ndim == 2 or x.shape[2:] in ((2,), (3,))
        }
        grid = max(shapes.values(), key=math.prod, default=())[:2]
        parts = [
            (name, part)
            for name in shapes
            if shapes[name][:2] == grid
            for part in np.moveaxis(np.atleast_3d(named[name]), -1, 0)
        ][:_MOST_COMPONENTS]
        if parts and (k := start_of_position([x for _, x in parts], self._size)) is not None:
            sources = [name for name, _ in parts[k : k + self._size]]
            roles = ["position"] * self._size if len(set(sources)) == 1 else "xyz"
            self._hints = self._hints.with_roles(dict(zip(sources, roles, strict=False)))
        return named

    def _are_different_things(
        self, name: str, named: Mapping[str, Array], separate: Mapping[str, Array]
    ) -> bool:
        """Whether an array was stacked from a few, such as arr_0 and arr_1, that are not frames."""
        values, hints = named[name], self._hints
        is_whole = any(values is x for x in separate.values())
        is_explained = hints.names or len(hints.axes) == values.ndim
        is_a_series = not bare(name) or self._key_of(name) or len(values) >= _MOST_COMPONENTS
        if is_whole or is_explained or is_a_series or values.ndim < 3:
            return False
        holds_vectors = values.shape[1] > 1 and values.shape[2] in (2, 3)
        return values.ndim > 3 or (holds_vectors and not is_smooth(values))

    def _components(self, values: Array) -> dict[str, Array]:
        """Of a file's only array, whose name says nothing."""
        given, size = self._hints.names, self._size
        sizes = [len(given)] if given else [size, 3, *range(4, _MOST_COMPONENTS)]
        axes = [x for some in (sizes[:2], sizes) if (x := self._axis_of_components(values, some))]
        if given and axes:
            return dict(zip(given, np.moveaxis(values, axes[0], 0), strict=False))
        starts = {x: start_of_position(list(np.moveaxis(values, x, 0)), size) for x in axes}
        axis = next((x for x in axes if starts[x] is not None), axes[0] if axes else -1)
        parts, start = list(np.moveaxis(values, axis, 0)), starts.get(axis) or 0
        first = parts[start]
        is_a_key = len(parts) > size and has_constant_axis(first) and not (first % 1).any()
        is_doubtful = len(parts) > 3 or (axis != -1 and not self._hints.axes)
        if values.ndim == 2 and is_doubtful and is_frames(values, axis):
            raise self._unnamed(values, -3 - axis)
        if not axes or is_a_key or (values.ndim == 2 and len(parts) > 3):
            raise self._unnamed(values, axis)
        names = [f"column {k + 1}" for k in range(len(parts))]
        names[start : start + size] = "xyz"[:size]
        self._given_axis = axis
        return dict(zip(names, parts, strict=True))

    def _unnamed(self, values: Array, axis: int) -> InputError:
        which = "last axis" if axis == -1 else f"axis of {values.shape[axis]}"
        reshape = " If they are a whole frame, save it with shape (frames, agents, values) instead."
        return InputError(
            f"{quoted(self._path)} holds one array, of shape {values.shape}. Name the entries "
            f"along its {which}, as in --columns step,id,x,y,angle.{reshape * (values.ndim == 2)}"
        )

    def table(self, kind: str, arrays: Mapping[str, Array]) -> Table:
        columns: dict[str, Array] = {}
        along: dict[str, Array] = {}
        ignored = []
        for name, values in arrays.items():
            (role,) = renamed([name], self._hints)
            if values.shape in (self._grid, (*self._grid, 1)):
                field = self._model.fields.get(role)
                on_a_line = self._size == 1 and field is not None and bool(field.axes)
                columns[name + "_x" * on_a_line] = values.reshape(self._grid)
            elif (parts := self._split(values)) is not None:
                columns |= {f"{name}_{axis}": x for axis, x in zip("xyz", parts, strict=False)}
            elif self._is_a_key(name, values, arrays):
                along[name] = values.ravel()
            elif values.size > 1 and role in (*self._model.fields, "velocity"):
                grid = f"positions on a grid of {self._grid}"
                raise self._misfit(name, f"shape {values.shape}, which does not go with {grid}")
            else:
                ignored.append(name)
        axes = self._axes(columns, along)
        named = {self._key_of(name) for name in (*columns, *along)}
        implied = {key: axis for key, axis in _AXIS_OF.items() if axis in axes and key not in named}
        for name, values in along.items():
            columns[name] = self._spread(name, values, axes)
        for key, axis in implied.items():
            columns[key] = self._spread(key, np.arange(self._grid[axes.index(axis)]), axes)
        kind += f" with axes {', '.join(axes)}" * (len(axes) > 1)
        flat = (as_real(x).ravel() for x in columns.values())
        table = _ArrayTable(self._path, kind, list(columns), dict(enumerate(flat)))
        table.shape, table.ignored, table.roles = self._grid, ignored, self._hints.roles
        table.implied = {table.names.index(key) for key in implied}
        return table

    def _axis_of_components(self, values: Array, sizes: Any) -> int | None:
        """Counted from the end."""
        if "xy" in (axes := self._hints.axes) and len(axes) == values.ndim:
            return axes.index("xy") - len(axes)
        return axis_of_components(values, sizes)

    def _split(self, values: Array) -> Array | None:
        if values.ndim != len(self._grid) + 1:
            return None
        parts = np.moveaxis(values, self._component_axis or -1, 0)
        return parts if parts.shape[1:] == self._grid and len(parts) in (2, 3) else None

    def _key_of(self, name: str) -> str | None:
        return key_named(renamed([name], self._hints)[0])

    def _is_a_key(self, name: str, values: Array, arrays: Mapping[str, Array]) -> bool:
        """One value for several frames or agents is a setting, such as the length of a step."""
        if not (key := self._key_of(name)) or np.squeeze(values).ndim > 1:
            return False
        is_one_frame = len(self._grid) < 2 or self._grid[-2] == 1
        if key == "replicate" or is_one_frame or np.ptp(values.astype(float)):
            return key != "id" or values.size > 1
        return values.size > 1 and "replicate" in map(self._key_of, arrays)

    def _choice(self, names: list[str]) -> Choice | None:
        firsts, names = dict[str, int](), renamed(names, self._hints)
        names = [x if firsts.setdefault(bare(x), k) == k else "" for k, x in enumerate(names)]
        return choose_columns(names, self._model)

    def _misfit(self, name: str, problem: str) -> InputError:
        advice = f"To do without it, give --columns ignore={name}."
        return InputError(f"in {quoted(self._path)}, {name} has {problem}. {advice}")

    def _spread(self, name: str, values: Array, axes: list[str]) -> Array:
        axis = _AXIS_OF[self._key_of(name) or name]
        axis = "frame" if axis not in axes else axis  # a replicate for each frame
        if values.size > 1 and (axis not in axes or self._grid[axes.index(axis)] != values.size):
            raise self._misfit(name, f"{values.size:,} values, which is not one for each {axis}")
        return np.broadcast_to(values.reshape([-1 if x == axis else 1 for x in axes]), self._grid)

    def _axes(self, columns: Mapping[str, Array], along: Mapping[str, Array]) -> list[str]:
        grid, given = self._grid, [axis for axis in self._hints.axes if axis != "xy"]
        if given and len(given) != len(grid):
            raise InputError(f"--axes must name {len(grid)} besides xy, for a grid of {grid}")
        if given or len(grid) < 2:
            return given or ["row"]
        where = f"in {quoted(self._path)}, positions lie on a grid of {_times(grid)}"
        if len(grid) > len(_AXIS_OF):
            raise InputError(
                f"{where}, which has more axes than replicate, frame and agent. "
                "Save them with fewer."
            )
        choice, values = self._choice(list(columns)), list(columns.values())
        assert choice
        fields = choice.fields
        # The swarm's centre, or each agent's start, is the same along an axis and says nothing.
        options = [fields["position"], *choice.alternatives["position"]]
        position = min(options, key=lambda x: has_constant_axis(values[x[0]]))
        orders = possible_orders(
            [values[k] for k in position],
            [values[k] for k in fields.get("heading", fields.get("velocity", []))],
            {x.size for name, x in along.items() if self._key_of(name) == "step"},
        )
        if len(orders) == 1:
            return orders[0]
        raise InputError(
            f"{where}, and the data cannot say which axis is frames and which is agents. "
            f"Give {' or '.join(map(self._advice, orders))}."
        )

    def _advice(self, order: list[str]) -> str:
        axes = list(order)
        axes.insert(len(order) + 1 + (self._component_axis or self._given_axis), "xy")
        return f"--axes {','.join(axes)}"


def _times(grid: tuple[int, ...]) -> str:
    return " × ".join(map(str, grid))


def _last_name(path: str) -> str:
    return path.removesuffix("/value").rpartition("/")[2]


def _is_a_position(name: str, model: Model[Any], hints: Hints) -> bool:
    return has_position(renamed([f"{name}_{axis}" for axis in "xyz"], hints), model)


def _shortened(
    arrays: Mapping[str, Array], model: Model[Any], hints: Hints
) -> tuple[dict[str, Array], list[str]]:
    """To the last part of each path that names something, and the paths that are left out.

    H5MD ends each in `value`, beside its own `step`. Of several arrays with one name, the one
    nearest to the position is meant.
    """
    short: dict[str, list[str]] = {}
    for x in arrays:
        name = x if x in hints.roles else _last_name(x)
        short.setdefault(name, []).append(x)
    homes = [x for name in short if _is_a_position(name, model, hints) for x in short[name]]
    homes = [x for x in homes if x in hints.roles] or homes
    home = homes[0].split("/") if len(homes) == 1 else []
    steps = arrays.get("/".join([*home[:-1], "step"])) if home[-1:] == ["value"] else None
    found, unused = {}, list[str]()
    for name, paths in short.items():
        nearness = {
            x: sum(a == b for a, b in zip(home[:-1], x.split("/"), strict=False)) for x in paths
        }
        most = max(nearness.values())
        near = [x for x in paths if nearness[x] == most]
        if steps is not None:
            own = {x: re.sub("/value$", "/step", x) for x in near if x.endswith("/value")}
            near = [x for x in near if np.array_equal(arrays.get(own.get(x, ""), steps), steps)]
        if near and all(np.array_equal(arrays[x], arrays[near[0]]) for x in near[1:]):
            found[name] = arrays[near[0]]
        else:
            found |= {x: arrays[x] for x in near}
        unused += sorted(set(paths) - set(near)) * (bare(name) not in KEYS["step"])
    return found, unused


def _of_other_runs(paths: Collection[str], hints: Hints) -> list[str]:
    """Naming run1/pos as the position chooses run1 over run0 for the other arrays too."""
    groups = {x: y for x in paths if (y := _NUMBERED.fullmatch(x)) and y[3].startswith("/")}
    chosen = [groups[x] for x in groups if hints.roles.get(x) in ("position", "x")]
    return [
        x
        for x, group in groups.items()
        if x not in hints.roles and any(group[1] == y[1] and group[2] != y[2] for y in chosen)
    ]


def _stacked(arrays: Mapping[str, Array], hints: Hints) -> dict[str, Array]:
    """Arrays whose names differ only in a number, such as frame_7/pos, become one."""
    series: dict[tuple[str, str], dict[int, str]] = {}
    for name in arrays:
        if parts := _NUMBERED.fullmatch(name):
            series.setdefault((parts[1], parts[3]), {})[int(parts[2])] = name
    found = dict(arrays)
    for (before, after), members in series.items():
        names = [members[number] for number in sorted(members)]
        alike = len({arrays[name].shape for name in names}) == 1
        is_named = not hints.roles.keys().isdisjoint(names)
        if len(names) > 1 and alike and before + after not in arrays and not is_named:
            found[before + after] = np.stack([found.pop(name) for name in names])
            word = before.rstrip("/").rpartition("/")[2]
            if after and bare(word) in KEYS["step"] and (before, f"/{word}") not in series:
                found.setdefault(word, np.array(sorted(members)))
    return found
