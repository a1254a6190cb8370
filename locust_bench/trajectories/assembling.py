"""From a table's columns to a trajectory, with a note of what was taken for what."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from locust_bench.arrays import Array, Indices, State
from locust_bench.errors import InputError, quoted, unknown
from locust_bench.models import Model
from locust_bench.trajectories.columns import (
    AmbiguousColumnError,
    Choice,
    Hints,
    agents_columns,
    bare,
    choose_columns,
    flag,
    has_position,
    is_a_trait,
    may_be_an_id,
    position_pairs,
    renamed,
)
from locust_bench.trajectories.grouping import Keys, frames_in
from locust_bench.trajectories.headings import Heading, HeadingFinder
from locust_bench.trajectories.keys import KeyFinder
from locust_bench.trajectories.motion import SAME_WAY, agreement, is_smooth, move_alike
from locust_bench.trajectories.provenance import Provenance
from locust_bench.trajectories.table import Table, WideTable, finest
from locust_bench.trajectories.tracks import Track, Trajectory, listed

_SAMPLED_FRAMES, _SAMPLED_AGENTS = 20, 1000
_MOTIONS = ("heading", "direction"), ("velocity", "vector")
"""The fields that a file may hold in other forms, or under any name."""


def assemble(table: Table, model: Model[Any], provenance: Provenance, hints: Hints) -> Trajectory:
    long = has_position(renamed(table.names, hints.with_roles(table.roles)), model)
    if not long and (groups := agents_columns(table.names, model)):
        table = WideTable(table, groups)
    return _Assembly(table, model, hints).trajectory(provenance)


class _Assembly:
    def __init__(self, table: Table, model: Model[Any], hints: Hints) -> None:
        self._table, self._model = table, model
        self._names = renamed(table.names, hints.with_roles(table.roles))
        self._insisted: list[int] = []
        for name, role in hints.roles.items():
            without = renamed(table.names, Hints(roles={name: "ignore"}))
            meant = [k for k, x in enumerate(without) if x != table.names[k]]
            if not meant and not (role == "ignore" and name in table.ignored):
                raise unknown(
                    f"for --columns {role}=, {quoted(table.path)} has no", name, table.names
                )
            self._insisted += meant * (role != "ignore")
        self._drop_copies()
        self._choice = self._chosen()
        self._fields = dict(self._choice.fields)
        self._heading: Heading | None = None

    def trajectory(self, provenance: Provenance) -> Trajectory:
        table, choice, fields = self._table, self._choice, self._fields
        others = {k for options in choice.alternatives.values() for each in options for k in each}
        others |= {k for k, name in enumerate(self._names) if may_be_an_id(name)}
        others -= set(choice.used)
        flags = {fields[name][0] for name in fields if self._model.fields[name].kind == "flag"}
        table.load([*others, *choice.used, *self._third_axis()], flags)
        in_any_form = "heading" if self._has_other_forms("heading") else ""
        strict = [k for name, each in fields.items() if name != in_any_form for k in each]
        table.require_numbers(strict)

        known = {*choice.used, *self._third_axis()}
        known |= {k for name in fields for each in choice.alternatives[name] for k in each}
        dropped = {k for k, name in enumerate(self._names) if table.names[k] and not name}
        spare = sorted(set(range(len(self._names))) - known - dropped)
        keys = KeyFinder(table, choice, spare).find()
        for k in set(self._insisted) - known - set(keys.columns.values()):
            raise InputError(
                f"--columns: {self._model.name} has no use for {quoted(self._names[k])} alone"
            )
        frames, ids = frames_in(table, keys, [k for each in fields.values() for k in each])
        sample = frames[:_SAMPLED_FRAMES, :_SAMPLED_AGENTS]
        if (replicates := keys.values.get("replicate")) is not None:
            sample = sample[replicates[sample[:, 0]] == replicates[sample[0, 0]]]
        self._choose_the_position(sample)
        self._choose_the_plane()
        spare = sorted(set(spare) - {*keys.columns.values(), *table.implied})
        unread = self._find_heading(sample, spare)

        clock, replicates = (
            keys.values[x][frames[:, 0]] if x in keys.values else np.zeros(len(frames))
            for x in ("step", "replicate")
        )
        taken, ignored = self._uses(keys)
        keys.values.clear()  # what is no longer needed is let go, to save memory
        for k in set(table.columns).difference(*fields.values()):
            del table.columns[k]
        state = self._state(frames)
        starts = np.flatnonzero(np.diff(replicates, prepend=np.nan))
        tracks = [
            Track(int(replicates[a]), clock[a:b], *({k: x[k][a:b] for k in x} for x in state))
            for a, b in itertools.pairwise([*starts, len(frames)])
        ]
        found = Trajectory(
            table.path,
            tracks,
            provenance,
            int(ids[0]),
            keys.is_time,
            None if ids[-1] - ids[0] < len(ids) else ids,
            unread=tuple(table.names[k] for k in unread),
            unsaved=table.unsaved * (self._model.motion not in {None, *fields}),
        )
        summary = found.summary(table.kind, self._model, taken, ignored)
        lack = [f"warning: {found.unsaved}"] * bool(found.unsaved)
        return dataclasses.replace(found, notes=(summary, *table.notes, *lack))

    def _drop_copies(self) -> None:
        table, firsts = self._table, dict[str, int]()
        twins = [
            (first, k)
            for k, name in enumerate(map(bare, self._names))
            if name and k not in table.implied and (first := firsts.setdefault(name, k)) != k
        ]
        table.load([k for pair in twins for k in pair])
        for first, k in twins:
            if np.array_equal(table.columns[k], table.columns[first], equal_nan=True):
                self._names[first if k in self._insisted else k] = ""

    def _chosen(self) -> Choice:
        path = quoted(self._table.path)
        try:
            choice = choose_columns(self._names, self._model, self._insisted)
        except AmbiguousColumnError as error:
            raise self._named_alike(error.places) from None
        if choice is None:
            names = [x for k, x in enumerate(self._table.names) if k not in self._table.implied]
            pairs = position_pairs(["NAME"] * self._model.fields["position"].shape[0])
            raise InputError(
                f"{path} has no position for {self._model.name} among {listed(names)}. "
                f"Name it with --columns {pairs}."
            )
        return choice

    def _named_alike(self, places: list[list[int]]) -> InputError:
        """Such as x_px and x_cm. Each piece of advice names all the components in one unit."""
        names, where = self._table.names, f"in {quoted(self._table.path)}"
        twins = next(x for x in places if len(x) > 1)
        if len({names[k].lower() for k in twins}) < len(twins):
            return InputError(
                f"{where}, two columns are named {quoted(names[twins[0]])}, and they differ. "
                "Give each column a name of its own with --columns."
            )
        units = {k: re.sub("[xyz]", "", names[k].lower()) for x in places for k in x}
        options = [
            ",".join(f"{bare(self._names[k])}={names[k]}" for k in units if units[k] == units[twin])
            for twin in twins
        ]
        role, either = bare(self._names[twins[0]]), " or ".join(names[k] for k in twins)
        advice = " or ".join(map(flag, options))
        return InputError(f"{where}, {role} could be {either}, and they differ. Give {advice}.")

    def _third_axis(self) -> list[int]:
        """A model in the plane may be given x, y and z."""
        names, position = [bare(x) for x in self._names], self._fields["position"]
        if len(position) < 2:
            return []
        second = names[position[1]]
        others = {re.sub(f"{a}$|^{a}", b, second, count=1) for a, b in ("yz", "zy")}
        return [names.index(x) for x in others - {names[k] for k in position} if x in names][:1]

    def _choose_the_position(self, rows: Indices) -> None:
        table, fields, others = self._table, self._fields, self._choice.alternatives
        motion = self._model.motion or ""
        headings = [fields[motion], *others[motion]] if motion in fields else []
        taken = [*fields.values(), *headings]
        if options := [x for x in others["position"] if x not in taken]:
            finder = HeadingFinder(table, self._names, rows, fields["position"])
            vectors = [finder.vectors_of(x) for x in headings if all(map(table.sound, x))]
            options.insert(0, fields["position"])
            fields["position"] = _position_among(table, options, rows, vectors)
            table.load(self._third_axis())

    def _choose_the_plane(self) -> None:
        table = self._table
        for third in (k for k in self._third_axis() if table.sound(k) and np.ptp(table.columns[k])):
            x, y, *_ = self._fields["position"]
            is_upright = "z" in self._model.fields["position"].axes
            if is_upright and table.sound(y) and not np.ptp(table.columns[y]):
                self._fields["position"] = [x, third]
            else:
                table.notes.append(
                    f"warning: {table.names[third]} varies, but {self._model.name} is a model in "
                    "the plane, so it was ignored."
                )

    def _has_other_forms(self, name: str) -> bool:
        field = self._model.fields.get(name)
        return field is not None and (name, field.kind) in _MOTIONS and len(field.axes) > 1

    def _find_heading(self, rows: Indices, spare: list[int]) -> list[int]:
        """Returns the columns that might hold it, if none is known to."""
        table, model = self._table, self._model
        name = model.motion or ""
        if not self._has_other_forms(name) or (name == "velocity" and name in self._fields):
            return []
        finder = HeadingFinder(table, self._names, rows, self._fields["position"])
        if name in self._fields:
            self._heading = finder.among([self._fields.pop(name), *self._choice.alternatives[name]])
        if not self._heading:
            table.load(spare := [k for k in spare if not is_a_trait(self._names[k])])
            spare = [k for k in spare if table.sound(k) and (table.columns[k] % 1).any()]
            self._heading = finder.by_the_moves(spare) if name == "heading" else None
        if not self._heading:
            return spare
        self._fields[name] = self._heading.columns
        if len(self._heading.columns) > 1:
            zero = np.logical_and.reduce([table.columns[k] == 0 for k in self._heading.columns])
            table.refuse(zero, lambda _: "the heading is zero, so it has no direction")
        return []

    def _state(self, rows: Indices) -> tuple[State, State]:
        values, blur = State(), State()
        for name in (name for name in self._model.fields if name in self._fields):
            values[name], doubt = self._field(name, rows)
            blur |= {} if doubt is None else {name: np.broadcast_to(doubt, values[name].shape)}
            for k in self._fields[name]:
                del self._table.columns[k]
        return values, blur

    def _field(self, name: str, rows: Indices) -> tuple[Array, Array | None]:
        """Its values, and how far printing may have moved them."""
        table, columns = self._table, self._fields[name]
        values = table.vectors(columns, rows, scaled=False)
        if not self._model.fields[name].is_real:
            fractions = table.columns[columns[0]] % 1 != 0
            table.refuse(fractions, lambda _: f"{name} is not a whole number")
            return values[..., 0], None
        digits = [table.digits[k] for k in columns if k in table.digits]
        # Rules may keep counts and signs in real fields, which are exact however they are printed.
        is_exact = self._model.stamp and name != "position" and not (values % 1).any()
        blur = finest(digits).blur(values) if digits and not is_exact else None
        if not self._model.fields[name].axes:
            return values[..., 0], None if blur is None else blur[..., 0]
        if self._heading and len(columns) == 1:
            blur = np.finfo(values.dtype).eps * abs(values) if blur is None else blur
            del values
            blur = self._heading.radians_a_unit * blur if self._heading.degrees else blur
            return self._heading.vectors(table, rows), blur
        if table.scales.keys() & columns:
            origin, unit = np.array([table.scales.get(k, (0, 1)) for k in columns]).T
            return origin + unit * values, unit * blur
        return values, blur

    def _uses(self, keys: Keys) -> tuple[list[str], list[str]]:
        """What was taken from which columns, and what was ignored."""
        table, taken = self._table, []
        order = {"time" if keys.is_time else "step": "step", "id": "id", "replicate": "replicate"}
        for role, key in order.items():
            if (k := keys.columns.get(key)) is not None and k not in table.implied:
                taken.append(f"{role} from {table.names[k]}")
            elif k is not None and table.names[k] not in order and key == "step":
                taken.append(f"{role} from each {'row' if table.names[k] == 'row' else 'block'}")
            elif k is None and key != "replicate" and (key == "id" or key in keys.values):
                taken.append(f"{role} from the order of the rows")
        for name, columns in self._fields.items():
            is_an_angle = name == "heading" and len(columns) == 1
            unit = f" in {self._heading.unit}" if self._heading and is_an_angle else ""
            taken.append(f"{name} from {', '.join(table.names[k] for k in columns)}{unit}")
        used = {*keys.columns.values(), *table.implied}.union(*self._fields.values())
        ignored = [x or "a column with no name" for k, x in enumerate(table.names) if k not in used]
        return taken, [*ignored, *table.ignored]


def _position_among(
    table: Table, options: Sequence[list[int]], rows: Indices, headings: Sequence[Array]
) -> list[int]:
    """The likeliest by name is first. `rows` are those of a few frames, as the `headings` are."""
    left = [(x, table.vectors(x, rows)) for x in options if all(map(table.sound, x))]

    def keep(test: Callable[[list[int], Array], object]) -> None:
        left[:] = [each for each in left if test(*each)] or left

    keep(lambda _, x: np.ptp(x, axis=1).any())  # the swarm's centre is the same for every agent
    keep(lambda _, x: any(agreement(x, heading) > SAME_WAY for heading in headings))
    # Only the tests above favour a spin or a momentum, or in one frame a position's unwrapped copy.
    unlikely = ("sx", "xs", "px", "xp", *["xu"] * (len(rows) == 1))
    keep(lambda x, _: x == left[0][0] or bare(table.names[x[0]]) not in unlikely)
    keep(lambda x, _: x == left[0][0] or x[0] != left[0][0][0])  # y or z is chosen later
    keep(lambda _, x: len(x) > 1 and np.diff(x, axis=0).any() and is_smooth(x))
    (first, values), *others = left
    for second, other in others:
        if not move_alike(values, other):
            both = ([table.names[k] for k in x] for x in (first, second))
            raise table.undecided("position", *((", ".join(x), position_pairs(x)) for x in both))
    return first
