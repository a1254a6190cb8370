"""The text that a program starts from, and the file that it ends with."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import Array, State
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.models.geometry import direction, norm, unit
from locust_bench.trajectories import read_trajectory
from locust_bench.trajectories.columns import (
    AmbiguousColumnError,
    angle_unit,
    bare,
    choose_columns,
    own_names,
)

_OTHER_CONVENTIONS = ("compass", "clockwise", "fromnorth")
_SHOWN_LETTERS, _SAMPLED_BYTES = 40, 1000


class UnreadableError(Exception):
    """Its text follows the words "the program"."""


class Layout:
    """Which column of a line holds which field. The names are those that `check` knows."""

    def __init__(self, backend: str, columns: str | None, model: Model[Any]) -> None:
        everything = [x for name, field in model.fields.items() for x in own_names(name, field)]
        self._names = columns.replace(",", " ").split() if columns else everything
        self._model, advice = model, f'Its columns could be "{" ".join(everything)}".'
        try:
            choice = choose_columns(self._names, model)
        except AmbiguousColumnError as error:
            twice = self._names[max(error.places, key=len)[0]]
            raise InputError(f"{backend} has {quoted(twice)} twice among its columns") from None
        self._fields, self._id = (choice.fields, choice.keys.get("id")) if choice else ({}, None)
        if missing := [name for name in model.fields if name not in self._fields]:
            raise InputError(f"{backend} has no column for {model.name}'s {missing[0]}. {advice}")
        used = {self._id, *(k for each in self._fields.values() for k in each)}
        for k, name in enumerate(self._names):
            if k not in used or bare(name).startswith(_OTHER_CONVENTIONS):
                raise InputError(
                    f"{backend} has a column {quoted(name)}, which {model.name} lacks. {advice}"
                )

    def write(self, path: Path, state: State) -> None:
        columns: dict[int, Array] = {}
        for name, places in self._fields.items():
            values = state[name].astype(float if self._model.fields[name].is_real else int)
            if radians := self._radians_a_unit(name):
                values = np.arctan2(values[:, 1], values[:, 0]) / radians
            columns |= zip(places, values.reshape(len(values), -1).T, strict=True)
        if self._id is not None:
            columns[self._id] = np.arange(len(state["position"]))
        rows = zip(*(map(repr, columns[k].tolist()) for k in sorted(columns)), strict=True)
        path.write_text("".join(" ".join(row) + "\n" for row in rows), newline="\n")

    def read(self, path: Path, n: int) -> State:
        """Its last frame, in float64."""
        table = _numbers_in(path, comments=None)
        if table is None:
            try:
                return self._last_frame(path, n)
            except InputError as error:
                if (table := _numbers_in(path, comments=["#", "%"])) is None:
                    start = quoted(path.read_bytes()[:_SHOWN_LETTERS].decode(errors="replace"))
                    raise UnreadableError(
                        f"wrote an end file that begins {start}, and cannot be read as "
                        f"{len(self._names)} numbers a line, nor as a trajectory ({error})"
                    ) from None
        if not table.size:
            raise UnreadableError("left its end file empty")
        if table.shape[1] != len(self._names) or len(table) % n:
            raise UnreadableError(
                f"wrote {len(table):,} lines of {table.shape[1]} numbers, and not {n:,} lines of "
                f"{len(self._names)} ({' '.join(self._names)})"
            )
        return self._fields_of(table[-n:])

    def _fields_of(self, table: Array) -> State:
        if self._id is not None:
            table = table[np.argsort(table[:, self._id])]
        state = {}
        for name, places in self._fields.items():
            state[name] = values = table[:, places]
            if radians := self._radians_a_unit(name):
                with np.errstate(invalid="ignore"):  # infinity, which the caller reports
                    state[name] = direction(radians * values[:, 0])
            elif not self._model.fields[name].axes:
                state[name] = values[:, 0]
        return self._with_unit_directions(state)

    def _last_frame(self, path: Path, n: int) -> State:
        found = read_trajectory(path, self._model, self._unit_of_the_angle(path))
        state = {k: x.astype(float) for k, x in found.tracks[-1].frame(-1).items()}
        if missing := [name for name in self._model.fields if name not in state]:
            raise UnreadableError(f"wrote an end file with no {missing[0]}")
        if found.n != n:
            raise UnreadableError(f"wrote {found.n:,} agents, and not {n:,}")
        return self._with_unit_directions(state)

    def _unit_of_the_angle(self, path: Path) -> str | None:
        """As `--columns` gives it. A reader would refuse an angle that has grown past a turn."""
        with suppress(ValueError), path.open(encoding="utf-8") as file:
            header = re.findall(r'[^\s,;#%"]+', file.readline(_SAMPLED_BYTES))
            choice = choose_columns(header, self._model)
            (name,) = (header[k] for k in (choice.fields.get("heading", ()) if choice else ()))
            if self._radians_a_unit("heading") and not angle_unit(name):
                return f"angle_{'rad' if self._radians_a_unit('heading') == 1 else 'deg'}={name}"
        return None

    def _with_unit_directions(self, state: State) -> State:
        """A heading may have been written as a velocity. One of length 1 keeps its bits."""
        for name in (k for k, field in self._model.fields.items() if field.kind == "direction"):
            with np.errstate(invalid="ignore"):
                if abs(norm(state[name]) - 1).min() > 1e-3:
                    state[name] = unit(state[name])
        return state

    def _radians_a_unit(self, name: str) -> float:
        """0 unless the field is written as an angle."""
        if len(places := self._fields[name]) >= len(self._model.fields[name].axes):
            return 0
        return np.pi / 180 if angle_unit(self._names[places[0]]) == "deg" else 1


def digits_in(path: Path) -> int:
    """The most that any of its last numbers has. A binary file has none."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _SAMPLED_BYTES))
        text = file.read()
    numbers = re.findall(rb"\d+\.\d+", text) if text.isascii() else []
    return max((len(each.replace(b".", b"").lstrip(b"0")) for each in numbers), default=0)


def _numbers_in(path: Path, comments: list[str] | None) -> Array | None:
    """None unless it holds only rows of numbers."""
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # of an empty file
        lines = path.read_bytes().decode("utf-8-sig").replace(",", " ").splitlines()
        return np.loadtxt(lines, comments=comments, ndmin=2)
    return None
