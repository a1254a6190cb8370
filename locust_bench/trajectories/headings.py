"""Which columns hold the heading, and in what form. The agents' moves settle what names cannot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from locust_bench.arrays import Array, Indices
from locust_bench.trajectories.columns import angle_unit, bare, flag
from locust_bench.trajectories.motion import FEWEST_MOVES, SAME_WAY, agreement, likeness
from locust_bench.trajectories.table import Table

CONVENTIONS = {
    "angle": "anticlockwise from x",
    "compass": "clockwise from north",
    "clockwise": "clockwise from x",
    "from_north": "anticlockwise from north",
}
"""Of angles, by the name that `--columns` gives each."""
_ROUGHLY = 0.5


@dataclass(frozen=True)
class Heading:
    """A vector's columns, or one angle's."""

    columns: list[int]
    degrees: bool = False
    convention: str = "angle"

    @property
    def radians_a_unit(self) -> float:
        return math.pi / 180 if self.degrees else 1.0

    @property
    def unit(self) -> str:
        unusual = f" {CONVENTIONS[self.convention]}" * (self.convention != "angle")
        return ("degrees" if self.degrees else "radians") + unusual

    def vectors(self, table: Table, rows: Indices) -> Array:
        values = [table.columns[k][rows] for k in self.columns]
        if len(values) > 1:
            return np.stack(values, axis=-1)
        angle, vectors = values[0].astype(float, copy=False), np.empty((*values[0].shape, 2))
        angle = np.multiply(angle, self.radians_a_unit, out=vectors[..., 1])  # to save memory
        np.cos(angle, out=vectors[..., 0])
        np.sin(angle, out=angle)
        if self.convention in ("clockwise", "from_north"):
            np.negative(angle, out=angle)
        return vectors[..., ::-1] if CONVENTIONS[self.convention].endswith("north") else vectors


class HeadingFinder:
    """`rows` are those of a few frames, and `xy` are the position's columns."""

    def __init__(self, table: Table, names: Sequence[str], rows: Indices, xy: list[int]) -> None:
        self._table, self._names, self._rows = table, names, rows
        self._position = table.vectors(xy, rows)

    def among(self, candidates: list[list[int]]) -> Heading | None:
        """They have names that a heading might. The likeliest is first."""
        table = self._table
        if len(candidates) == 1 or bare(self._names[candidates[0][0]]) == "headingx":
            candidates = candidates[:1]
        if not (sound := [x for x in candidates if all(map(table.sound, x))]):
            table.require_numbers(candidates[0])
        nonzero = [x for x in sound if len(x) == 1 or any(table.columns[k].any() for k in x)]
        options = [self._form_of(x) for x in nonzero]
        if not options:
            return None
        chosen = self._best(options)
        if len(chosen.columns) == 1:
            self._question_the_form(chosen)
        return chosen

    def vectors_of(self, columns: list[int]) -> Array:
        return self._form_of(columns).vectors(self._table, self._rows)

    def by_the_moves(self, spare: list[int]) -> Heading | None:
        """Among columns whose names say nothing."""
        size = self._position.shape[-1]
        options = [Heading([k], degrees) for k in spare for degrees in (False, True) if size == 2]
        runs = (spare[k : k + size] for k in range(len(spare) - size + 1))
        options += [Heading(run) for run in runs if run[-1] - run[0] < size]
        best = max(options, key=self._agreement, default=None)
        enough = self._rows[1:].size >= FEWEST_MOVES
        return best if best and enough and self._agreement(best) > SAME_WAY else None

    def _agreement(self, heading: Heading) -> float:
        return agreement(self._position, heading.vectors(self._table, self._rows))

    def _unit_of(self, k: int) -> str:
        return angle_unit(self._names[k]) or angle_unit(self._table.names[k])

    def _form_of(self, columns: list[int]) -> Heading:
        if len(columns) > 1:
            return Heading(columns)
        k, name = columns[0], bare(self._names[columns[0]])
        convention = next((x for x in CONVENTIONS if name.startswith(bare(x))), "angle")
        in_degrees, in_radians = (Heading(columns, x, convention) for x in (True, False))
        if unit := self._unit_of(k):
            return in_degrees if unit == "deg" else in_radians
        if self._agreement(in_radians) > SAME_WAY:
            return in_radians
        if self._agreement(in_degrees) > SAME_WAY:
            return in_degrees
        # These three are NetLogo's own variables, and its headings are bearings.
        from_netlogo = name == "heading" and {"xcor", "ycor"} <= set(map(bare, self._names))
        is_a_bearing = (convention == "compass" or from_netlogo) and self._is_over_a_turn(k).any()
        return Heading(columns, True, "compass") if is_a_bearing else in_radians

    def _is_over_a_turn(self, k: int) -> Array:
        return abs(self._table.columns[k]) > math.tau + 0.05

    def _best(self, options: list[Heading]) -> Heading:
        misfits = 1 - np.array([self._agreement(x) for x in options])
        if misfits.min() < 1 - _ROUGHLY:
            return options[int((misfits <= max(1 - SAME_WAY, 2 * misfits.min())).argmax())]
        first, *others = (x.vectors(self._table, self._rows) for x in options)
        for other, vectors in zip(options[1:], others, strict=True):
            if likeness(first, vectors) < SAME_WAY:
                a, b = ([self._table.names[k] for k in x.columns] for x in (options[0], other))
                raise self._table.undecided(
                    "heading", (", ".join(a), f"ignore={b[0]}"), (", ".join(b), f"ignore={a[0]}")
                )
        return options[0]

    def _question_the_form(self, heading: Heading) -> None:
        """Another convention is never adopted, since it may be the program's own mistake."""
        if self._agreement(heading) > SAME_WAY:
            return
        table, (k,) = self._table, heading.columns
        is_known = heading.degrees or self._unit_of(k)
        units = [heading.degrees] if is_known else [True, False]
        forms = [Heading([k], degrees, x) for degrees in units for x in CONVENTIONS]
        best = max(forms, key=self._agreement)
        fitting = [best] * (self._agreement(best) > SAME_WAY)
        if not is_known:
            likely = fitting or [*forms[:2], Heading([k])]
            table.refuse(
                self._is_over_a_turn(k),
                lambda row: (
                    f"{table.columns[k][row]:g} in column {table.names[k]} is over a full turn. "
                    f"Give {', or '.join(map(self._advice, likely))}."
                ),
            )
        if fitting:
            table.notes.append(
                f"warning: {table.names[k]} was read as {CONVENTIONS[heading.convention]}, but the "
                f"agents do not move that way. They do with {self._advice(best)}."
            )

    def _advice(self, form: Heading) -> str:
        k, unit = form.columns[0], "degrees" if form.degrees else "radians"
        role = form.convention + f"_{unit[:3]}" * (not self._unit_of(k))
        pair = f"{role.replace('compass_deg', 'compass')}={self._table.names[k]}"
        return f"{flag(pair)} for {unit} {CONVENTIONS[form.convention]}"
