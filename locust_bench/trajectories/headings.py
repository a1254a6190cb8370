"""Which columns hold the heading, and in what form. The agents' moves settle what names cannot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from locust_bench.arrays import Array, Indices
from locust_bench.errors import InputError, quoted
from locust_bench.trajectories.columns import angle_unit, bare
from locust_bench.trajectories.motion import agreement, likeness
from locust_bench.trajectories.table import Table

_SAME_WAY, _ROUGHLY = 0.95, 0.5
_FEWEST_MOVES = 8
"""With fewer, an unnamed column could agree with them by luck."""


@dataclass(frozen=True)
class Heading:
    """A vector's columns, or one angle's."""

    columns: list[int]
    degrees: bool = False
    compass: bool = False

    @property
    def radians_a_unit(self) -> float:
        return math.pi / 180 if self.degrees else 1.0

    def vectors(self, table: Table, rows: Indices) -> Array:
        values = [table.columns[k][rows] for k in self.columns]
        if len(values) > 1:
            return np.stack(values, axis=-1)
        angle, vectors = values[0].astype(float, copy=False), np.empty((*values[0].shape, 2))
        angle = np.multiply(angle, self.radians_a_unit, out=vectors[..., 1])  # to save memory
        np.cos(angle, out=vectors[..., 0])
        np.sin(angle, out=angle)
        return vectors[..., ::-1] if self.compass else vectors


class HeadingFinder:
    """`rows` are those of a few frames, and `position` is theirs."""

    def __init__(self, table: Table, names: Sequence[str], rows: Indices, position: Array) -> None:
        self._table, self._names, self._rows, self._position = table, names, rows, position

    def among(self, candidates: list[list[int]]) -> Heading | None:
        """They have names that a heading might. The likeliest is first."""
        table = self._table
        if len(candidates) == 1 or bare(self._names[candidates[0][0]]) == "headingx":
            table.require_numbers(candidates[0])
            candidates = candidates[:1]
        sound = [x for x in candidates if all(map(table.sound, x))]
        if not sound:
            table.require_numbers(candidates[0])
        options = [self._form_of(x) for x in sound]
        options = [
            x
            for x in options
            if len(x.columns) == 1 or any(table.columns[k].any() for k in x.columns)
        ]
        if not options:
            return None
        chosen = self._best(options)
        self._require_a_unit(chosen)
        self._note_a_compass(chosen)
        return chosen

    def by_the_moves(self, spare: list[int]) -> Heading | None:
        """Among columns whose names say nothing."""
        size = self._position.shape[-1]
        options = [Heading([k], degrees) for k in spare for degrees in (False, True) if size == 2]
        runs = (list(range(k, k + size)) for k in spare)
        options += [Heading(run) for run in runs if set(run) <= set(spare)]
        best = max(options, key=self._agreement, default=None)
        enough = self._rows[1:].size >= _FEWEST_MOVES
        return best if best and enough and self._agreement(best) > _SAME_WAY else None

    def _agreement(self, heading: Heading) -> float:
        return agreement(self._position, heading.vectors(self._table, self._rows))

    def _unit_of(self, k: int) -> str:
        return angle_unit(self._names[k]) or angle_unit(self._table.names[k])

    def _form_of(self, columns: list[int]) -> Heading:
        if len(columns) > 1:
            return Heading(columns)
        compass, unit = (
            bare(self._names[columns[0]]).startswith("compass"),
            self._unit_of(columns[0]),
        )
        in_degrees, in_radians = (Heading(columns, x, compass) for x in (True, False))
        by_the_moves = self._agreement(in_degrees) > _SAME_WAY > self._agreement(in_radians)
        return in_degrees if unit == "deg" or (not unit and by_the_moves) else in_radians

    def _best(self, options: list[Heading]) -> Heading:
        misfits = 1 - np.array([self._agreement(x) for x in options])
        if misfits.min() < 1 - _ROUGHLY:
            return options[int((misfits <= max(1 - _SAME_WAY, 2 * misfits.min())).argmax())]
        first, *others = (x.vectors(self._table, self._rows) for x in options)
        for rival, vectors in zip(options[1:], others, strict=True):
            if likeness(first, vectors) < _SAME_WAY:
                a, b = ([self._table.names[k] for k in x.columns] for x in (options[0], rival))
                raise InputError(
                    f"in {quoted(self._table.path)}, the heading could be {', '.join(a)} or "
                    f"{', '.join(b)}. They differ, and the agents' moves cannot say which is "
                    f"right. Give --columns ignore={a[0]} or --columns ignore={b[0]}."
                )
        return options[0]

    def _require_a_unit(self, heading: Heading) -> None:
        k, name = heading.columns[0], self._table.names[heading.columns[0]]
        known = heading.degrees or self._unit_of(k) or self._agreement(heading) > _SAME_WAY
        if len(heading.columns) == 1 and not known:
            angle = self._table.columns[k]
            self._table.refuse(
                abs(angle) > math.tau + 0.05,
                lambda row: (
                    f"{angle[row]:g} in column {name} is over a full turn, so it may be in "
                    f"degrees. Give --columns angle_deg={name} or --columns angle_rad={name}."
                ),
            )

    def _note_a_compass(self, heading: Heading) -> None:
        compass = Heading(heading.columns, heading.degrees, True)
        if len(heading.columns) == 1 and self._agreement(compass) > _SAME_WAY > self._agreement(
            heading
        ):
            name = self._table.names[heading.columns[0]]
            self._table.notes.append(
                f"warning: the agents move as if {name} ran clockwise from north, but it was read "
                f"as anticlockwise from x. To change that, give --columns compass={name}."
            )
