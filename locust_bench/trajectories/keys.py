"""Each row's replicate, step and agent: by the columns' names, or else by how they repeat."""

import functools

import numpy as np

from locust_bench.arrays import Array, Indices
from locust_bench.errors import InputError, quoted
from locust_bench.trajectories.columns import (
    KEYS,
    TIMES,
    Choice,
    bare,
    flag,
    is_a_trait,
    may_be_an_id,
)
from locust_bench.trajectories.grouping import (
    Keys,
    could_be_ids,
    count_runs,
    distinct,
    in_file_order,
    is_even,
    is_fixed_by,
    is_regular,
    joint_codes,
    occurrences,
)
from locust_bench.trajectories.motion import is_smooth, links, second_is_better
from locust_bench.trajectories.table import Table

_REPLICATES = ("seed", "sim", "simulation", "repeat", "experiment", "sample", "batch", "ensemble")
_COUNTERS = ("i", "index", "idx")
"""These may number the rows, and not the agents."""
_LARGEST_WHOLE_NUMBER = 2**53
_FEWEST_FRAMES, _MOST_FRAMES, _SAMPLED_ROWS = 3, 64, 100_000
_ROUNDED = 0.05
_SURE_CLOCKS = ("step", "frame", "tick", "iter", "fileorder")
"""Other names may be those of a temperature, the length of a step or the time that it took."""


class KeyFinder:
    """`spare` columns have no role yet."""

    def __init__(self, table: Table, choice: Choice, spare: list[int]) -> None:
        self._table, self._names = table, list(choice.names)
        self._position, self._keys = choice.fields["position"], Keys()
        self._spare = [k for k in spare if not is_a_trait(choice.names[k])]
        self._named = {
            x: [k, *(y for (y,) in choice.alternatives[x])] for x, k in choice.keys.items()
        }
        self._insisted, self._unused = choice.insisted, spare

    def find(self) -> Keys:
        columns, constant_clock = self._table.columns, None
        for key in (x for x in ("replicate", "id", "step") if x in self._named):
            k = self._likeliest(key)
            if key == "step" and k not in self._insisted and not np.ptp(columns[k]):
                constant_clock = k  # of a single frame, or else a setting such as the step's length
            else:
                self._take(key, k)
        self._find_the_rest(constant_clock)
        if "step" in self._keys.columns:
            self._question_the_clock()
            self._question_the_order()
        if "step" in self._keys.values:
            self._question_the_ids()
        return self._keys

    @property
    def _replicates(self) -> Array:
        count = len(self._table.columns[self._position[0]])
        return self._keys.values.get("replicate", np.broadcast_to(0, count))

    def _likeliest(self, key: str) -> int:
        """The first by name, unless only another groups the rows as a key does."""
        table, (first, *others) = self._table, self._named[key]

        def could_be(k: int) -> bool:
            values = table.columns[k]
            is_time = key == "step" and bare(self._names[k]) in TIMES.split()
            sound = k in table.labels or table.sound(k)
            return sound and is_even(values) and (is_time or not (values % 1).any())

        is_constant = not np.ptp(table.columns[first])
        if not others or is_constant == (key == "step") or could_be(first):
            return first
        return next(filter(could_be, others), first)

    def _find_the_rest(self, constant_clock: int | None) -> None:
        keys, table = self._keys, self._table
        counts_rows = "id" in keys.columns and bare(self._names[keys.columns["id"]]) in _COUNTERS
        if counts_rows and "step" in keys.values and distinct(keys.values["id"]):
            del keys.values["id"], keys.columns["id"]
        if "id" in keys.values and distinct(*keys.values.values()):
            self._take_if_sound(constant_clock)
            return
        table.load(self._spare)
        self._spare = [k for k in self._spare if k in table.labels or table.sound(k)]
        for k in list(self._spare):
            if k in table.implied and table.names[k] != "block" and "step" not in keys.values:
                self._names[k] = table.names[k]  # the blocks have titles, or the rows are frames
                self._take("step", k)
            elif (
                "replicate" not in keys.values
                and bare(self._names[k]) in _REPLICATES
                and is_even(table.columns[k])
            ):
                self._take("replicate", k)
        self._spare = [k for k in self._spare if is_even(table.columns[k])]
        self._spare.sort(key=lambda k: k not in self._named.get("step", ()))
        if "step" not in keys.values:
            self._find_frames(constant_clock is None or table.columns[constant_clock][0] % 1)
        self._take_if_sound(constant_clock)
        if "id" not in keys.values and (ids := self._ids_within(keys.codes("replicate", "step"))):
            self._take("id", ids[0])
        self._find_replicates()

    def _take_if_sound(self, clock: int | None) -> None:
        """A clock that never changes is that of the only frame, if no frames were found."""
        if clock is not None and "step" not in self._keys.values:
            is_time = bare(self._names[clock]) in TIMES.split()
            if is_time or not self._table.columns[clock][0] % 1:
                self._take("step", clock)

    def _take(self, key: str, k: int) -> None:
        table, name = self._table, bare(self._names[k])
        guessed = k in self._spare and k not in self._named.get(key, ())
        values, renamed = table.columns[k], name != bare(table.names[k])
        self._spare = [each for each in self._spare if each != k]
        self._keys.columns[key], self._keys.values[key] = k, values
        self._keys.is_time &= key != "step"
        if k in table.labels:
            return
        table.require_numbers([k])
        if name == "fileorder":
            self._keys.values[key] = in_file_order(self._replicates, values)
            return
        whole = not (values % 1).any()
        if key == "step" and (
            (name in TIMES.split() and name != "t") or (not whole and (guessed or name == "t"))
        ):
            self._keys.is_time = True
        elif (
            (key == "step" and renamed and name == "frame")
            or (guessed and not whole)
            or (key == "replicate" and (not whole or values.min() < 0 or values.max() >= 2**30))
        ):
            self._keys.values[key] = np.unique(values, return_inverse=True)[1]
        else:
            advice = f". If it is a time, give {flag(f'time={table.names[k]}')}." * (key == "step")
            table.refuse(
                (values % 1 != 0) | (abs(values) > _LARGEST_WHOLE_NUMBER),
                lambda row: (
                    f"{values[row]:.10g} in column {table.names[k]} is not a whole number{advice}"
                ),
            )

    def _ids_within(self, frames: Indices | None) -> list[int]:
        """Columns that have the same values, once each, in every frame."""
        if frames is None:
            return []
        possible = self._whole_by_kinds.get(np.bincount(frames).max(), [])
        used, columns = self._keys.columns.values(), self._table.columns
        return [k for k in possible if k not in used and distinct(frames, columns[k])]

    @functools.cached_property
    def _whole_by_kinds(self) -> dict[int, list[int]]:
        """The spare columns of whole numbers, by how many different ones they have."""
        found: dict[int, list[int]] = {}
        for k in self._spare:
            if not ((values := self._table.columns[k]) % 1).any():
                found.setdefault(len(np.unique(values)), []).append(k)
        return found

    def _find_frames(self, must_decide: bool) -> None:
        keys, columns = self._keys, self._table.columns
        ids = keys.codes("replicate", "id") if "id" in keys.values else None
        if ids is not None and distinct(ids):
            return
        possible = [k for k in self._spare if ids is None or distinct(ids, columns[k])]
        for k in possible:
            own = [columns[each] for each in self._ids_within(joint_codes(columns[k])) if each != k]
            if self._follow_each_other(columns[k], next(iter(own), None) if ids is None else ids):
                self._take("step", k)
                return
        for id_column in self._spare if ids is None else [None]:
            agents = columns[id_column] if id_column is not None else ids
            assert agents is not None
            if is_even(agents) and self._follow_each_other(order := occurrences(agents), agents):
                keys.values["step"] = order
                if id_column is not None:
                    self._take("id", id_column)
                return
        doubtful = [k for k in possible if ids is not None or is_regular(columns[k])]
        if doubtful and must_decide:
            raise self._doubt(doubtful[0], "frame", "replicate")

    def _follow_each_other(self, frames: Array, ids: Array | None) -> bool:
        rows = np.flatnonzero(self._replicates == self._replicates[0])
        clock, sizes = np.unique(frames[rows], return_counts=True)
        count = max(_FEWEST_FRAMES, min(_MOST_FRAMES, _SAMPLED_ROWS // sizes[0]))
        rows = rows[frames[rows] <= clock[:count][-1]]
        rows = rows[np.lexsort([rows if ids is None else ids[rows], frames[rows]])]
        rows = rows[: len(rows) // sizes[0] * sizes[0]].reshape(-1, sizes[0])
        return is_smooth(self._table.vectors(self._position, rows))

    def _second_is_better(self, *readings: tuple[Array, Array | None]) -> bool | None:
        """Each reading is a clock and ids. Without ids, rows go in order."""
        both = []
        for clock, ids in readings:
            frames = np.unique(joint_codes(self._replicates, clock), return_inverse=True)[1]
            agents = occurrences(frames) if ids is None else ids
            both.append(links(self._replicates, frames, agents))
        position = self._table.vectors(self._position, np.arange(len(both[0])))
        return second_is_better(position, *both)

    def _question_the_clock(self) -> None:
        """Another column may put the frames in another order."""
        keys, table, ids = self._keys, self._table, self._keys.values.get("id")
        k = keys.columns["step"]
        for option in (x for x in self._named.get("step", ()) if x != k and table.sound(x)):
            clock, other = keys.values["step"], table.columns[option]
            in_turn = np.lexsort([other, clock, self._replicates])
            falls = (np.diff(other[in_turn]) < 0) & (np.diff(self._replicates[in_turn]) == 0)
            if not falls.any() or not is_even(other):
                continue
            better = self._second_is_better((clock, ids), (other, ids))
            if better is None and self._is_surely_a_clock(k) == self._is_surely_a_clock(option):
                raise table.undecided("clock", self._as_a_clock(k), self._as_a_clock(option))
            if better:
                self._take("step", k := option)

    def _question_the_order(self) -> None:
        """A value that may be no clock must not reorder the frames against the agents' moves."""
        keys, k = self._keys, self._keys.columns["step"]
        clock, ids, name = keys.values["step"], keys.values.get("id"), self._table.names[k]
        if self._is_surely_a_clock(k) or (np.diff(clock) >= 0).all():
            return
        if not is_regular(order := in_file_order(self._replicates, clock)):
            return  # the rows are shuffled, so the file has no order of its own
        better, gaps = self._second_is_better((clock, ids), (order, ids)), np.diff(np.unique(clock))
        is_steady = len(gaps) > 1 and np.allclose(gaps, gaps[0], rtol=_ROUNDED)
        ticks = not clock.min() or (name != "T" and (is_steady or not (clock % 1).any()))
        if better is None and not (ticks and bare(name) in KEYS["step"]):
            as_it_is = "that of the file", f"file_order={name}"
            by_name = f"that of {name}", self._as_a_clock(k)[1]
            raise self._table.undecided("order of the frames", as_it_is, by_name)
        if better:
            keys.values["step"], keys.is_time = order, False
            del keys.columns["step"]

    def _is_surely_a_clock(self, k: int) -> bool:
        is_named = bare(self._names[k]).startswith(_SURE_CLOCKS)
        return is_named or k in self._insisted or k in self._table.labels

    def _as_a_clock(self, k: int) -> tuple[str, str]:
        name, has_fractions = self._table.names[k], (self._table.columns[k] % 1).any()
        is_time = has_fractions or (bare(name) in TIMES.split() and bare(name) != "t")
        return name, f"{'time' if is_time else 'step'}={name}"

    def _question_the_ids(self) -> None:
        """A tracker may number its detections in one column, and the agents in another."""
        keys, table, clock = self._keys, self._table, self._keys.values["step"]
        if (k := keys.columns.get("id")) in self._insisted or not np.ptp(clock):
            return
        named, frames = self._named.get("id", []), keys.codes("replicate", "step")
        others = sorted({*named, *self._unused} - {*keys.columns.values(), *table.implied})
        options = likely = [x for x in others if x in named or may_be_an_id(self._names[x])]
        if others != likely and not self._follow_each_other(clock, keys.values.get("id")):
            table.load(options := others)
        options = [x for x in options if could_be_ids(frames, table.columns[x])]
        if options and k is not None and not distinct(*keys.values.values()):
            return  # a doubled row is refused with its line
        for option in options:
            readings = (clock, keys.values.get("id")), (clock, table.columns[option])
            if (better := self._second_is_better(*readings)) is None and option in likely:
                raise table.undecided("id", self._as_an_id(k, option), self._as_an_id(option, k))
            if better:
                self._take("id", k := option)
        is_guessed = k is not None and k not in named and k not in table.implied
        if is_guessed and self._second_is_better((clock, keys.values["id"]), (clock, None)):
            del keys.values["id"], keys.columns["id"]  # it is a rank, or the like

    def _as_an_id(self, k: int | None, option: int | None) -> tuple[str, str]:
        names = self._table.names
        if k is None or k in self._table.implied:
            return "the order of the rows", f"ignore={names[option or 0]}"
        return names[k], f"id={names[k]}"

    def _find_replicates(self) -> None:
        keys, table = self._keys, self._table
        if (frames := keys.codes("replicate", "step")) is None:
            return
        if "id" in keys.values:
            rows = joint_codes(frames, keys.values["id"])
            parting = [
                k for k in self._spare if not distinct(rows) and distinct(rows, table.columns[k])
            ]
        else:
            sizes = np.bincount(frames)
            parting = [
                k
                for k in self._spare
                if is_even(both := joint_codes(frames, table.columns[k]))
                and np.bincount(both).max() < sizes.max()
            ]
        if np.ptp(keys.values.get("step", 0)):  # then a run has several frames
            parting = [k for k in parting if not is_fixed_by(frames, table.columns[k])]
        runs = count_runs(frames)
        starts_again = len(np.unique(frames)) < runs and 2 * runs <= len(frames)
        if parting and "replicate" not in keys.values:
            if parting[0] in self._named.get("id", ()):
                raise self._doubt(parting[0], "id", "replicate")
            if "id" not in keys.values and not starts_again:
                raise self._doubt(parting[0], "replicate")
            self._take("replicate", parting[0])
        elif starts_again and "id" not in keys.values:
            starts = np.flatnonzero(np.diff(frames, prepend=-1))
            row = starts[occurrences(frames[starts]).argmax()]
            problem = (
                "this frame has come before. If the file holds several runs, give it a column of "
                "replicates."
            )
            raise table.error(int(row), problem)

    def _doubt(self, k: int, *roles: str) -> InputError:
        name = self._table.names[k]
        is_implied = k in self._table.implied
        what = "the rows come in equal blocks" if is_implied else f"column {name} repeats"
        flags = [flag(f"{role}={name}") for role in (*roles, "ignore")]
        return InputError(
            f"in {quoted(self._table.path)}, {what}, as for {'s or '.join(roles)}s, and the data "
            f"cannot say what that means. Give {', '.join(flags[:-1])} or {flags[-1]}."
        )
