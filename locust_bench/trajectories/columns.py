"""Which column holds what, by the names that people give them and by `--columns`."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

from locust_bench.errors import InputError, quoted, unknown
from locust_bench.models import Model
from locust_bench.models.base import Field

# Names are compared in lower case, without punctuation or units. The first that a file has is used.
TIMES = "t time times timestamp simtime seconds"
_AGENTS = "agent particle track trajectory individual animal fish bird boid locust atom object"
_STEPS = (
    "step steps timestep timesteps istep iteration iter tick ticks frame frames frameid frameno "
    "framenumber frameindex frameidx fileorder"
)
_REPLICATES = "replicate replica rep run runid trial realization realisation"
KEYS = {
    "step": f"{_STEPS} {TIMES}".split(),
    "id": [
        *["id", "ids", "uniqueid", "pid", "who", "identity"],
        *(word + ending for word in _AGENTS.split() for ending in ("id", "", "index", "idx")),
        *["i", "index", "idx"],
    ],
    "replicate": _REPLICATES.split(),
}
_POSITIONS = (
    "pos position positions r x xy xyz coord coords coordinate coordinates cor loc location "
    "center centre centroid"
)
_HEADINGS = "heading headings h dir dirs direction directions orientation orientations"
_VELOCITIES = "velocity velocities vel vels velo v momentum momenta d"
_PREFIXES = {
    "position": ["", *_POSITIONS.split()],
    "heading": _HEADINGS.split(),
    "velocity": _VELOCITIES.split(),
    "previous_position": ["previous", "prev", "previousposition", "old"],
    "previous_velocity": ["previousvelocity", "previousv", "prevv", "oldv"],
}
_UNIT_VECTORS = "e u n o p mu"
"""Only before the axis: xu is an unwrapped position."""
_ANGLES = (
    "compass clockwise fromnorth heading headings angle angles theta thetas θ orientation "
    "orientations direction directions headingangle yaw phi psi dir ang th"
)
_ANGLE_UNITS = ("deg", "degrees", "rad", "radians")
_UNITS = re.compile(r"(?<=\w)[_ .-](?:[cmuµ]?m|px|pix|pixels?|bl)?(?:[_/ ]?(?:s|secs?|seconds))?$")
_NUMBERED = re.compile(r"(\D*?)[\W_]*(\d{1,9})[)\]]?[\W_]?(\D*)")
_TRAITS = (
    "type typeid species element kind group class label name color colour mass radius diameter "
    "size length state status sex tag mol ix iy iz speed"
)
Columns: TypeAlias = str | Sequence[str] | None

AXES = ("replicate", "frame", "agent", "xy")


@dataclass(frozen=True)
class Hints:
    """What a user says of a file that cannot speak for itself: `--columns` and `--axes`."""

    names: list[str] = field(default_factory=list)
    """Of all the columns, in order."""
    roles: dict[str, str] = field(default_factory=dict)
    """For a column's name in the file, the name to read it by, or "ignore"."""
    sheet: str | None = None
    axes: list[str] = field(default_factory=list)

    def with_roles(self, roles: Mapping[str, str]) -> "Hints":
        """Those that a file implies. They yield to the user's, for a name or for a role."""
        free = {name: role for name, role in roles.items() if role not in self.roles.values()}
        return replace(self, roles=free | self.roles)


class AmbiguousColumnError(ValueError):
    def __init__(self, places: list[list[int]]) -> None:
        self.places = places
        """For each component of one field, the columns that have its name."""


@dataclass(frozen=True)
class Choice:
    """The numbers of the columns that are used."""

    names: Sequence[str]
    """Of all the columns, as they are to be read."""
    insisted: Sequence[int]
    """Those that `--columns` names."""
    keys: dict[str, int]
    fields: dict[str, list[int]]
    alternatives: dict[str, list[list[int]]]
    """For each field and key, other columns that could hold it."""

    @property
    def used(self) -> list[int]:
        return [*self.keys.values(), *(k for each in self.fields.values() for k in each)]


def own_names(name: str, kind: Field) -> list[str]:
    """As we write them."""
    stem = name.replace("position", "").strip("_") if kind.kind == "place" else name
    return [f"{stem}_{axis}".lstrip("_") for axis in kind.axes] or [name]


def choose_columns(
    header: Sequence[str], model: Model[Any], insisted: Sequence[int] = ()
) -> Choice | None:
    """None if there is no position among them. Those `insisted` on have no alternatives."""
    names = [bare(name) for name in header]
    present, preferred = set(names), {names[k] for k in insisted}

    def columns_of(spelling: tuple[str, ...]) -> list[int]:
        places = [[k for k, x in enumerate(names) if x == name] for name in spelling]
        places = [[k for k in x if k in insisted] or x for x in places]
        if any(len(x) > 1 for x in places):
            raise AmbiguousColumnError(places)
        return [k for (k,) in places]

    def found(spellings: Sequence[tuple[str, ...]]) -> list[tuple[str, ...]]:
        there = [x for x in spellings if present.issuperset(x)]
        return [x for x in there if preferred.intersection(x)][:1] or there

    fields: dict[str, list[int]] = {}
    alternatives = {}
    for name, kind in model.fields.items():
        taken = {names[k] for each in fields.values() for k in each}
        if options := [x for x in found(_spellings(name, kind)) if taken.isdisjoint(x)]:
            fields[name] = columns_of(options[0])
            alternatives[name] = [[names.index(each) for each in x] for x in options[1:]]
    if "position" not in fields:
        return None
    keys, own = {}, set(map(bare, model.fields))
    for key, usual in KEYS.items():
        if there := found([(name,) for name in usual if name not in own]):
            (keys[key],) = columns_of(there[0])
            alternatives[key] = [[names.index(name)] for (name,) in there[1:]]
    return Choice(header, insisted, keys, fields, alternatives)


def has_position(header: Sequence[str], model: Model[Any]) -> bool:
    present = set(map(bare, header))
    return any(map(present.issuperset, _spellings("position", model.fields["position"])))


def names_a_position(names: Sequence[str], model: Model[Any], hints: Hints) -> bool:
    return has_position(renamed(names, hints), model) or bool(agents_columns(names, model))


def agents_columns(names: Sequence[str], model: Model[Any]) -> dict[str, dict[int, int]]:
    """For each quantity, the column of each agent. Empty unless a position is among them."""
    parts = [(k, found) for k, name in enumerate(names) if (found := _NUMBERED.fullmatch(name))]
    for with_the_word in (True, False):  # in fish3_x, the word before the number adds nothing
        groups: dict[str, dict[int, int]] = {}
        for k, (before, number, after) in ((k, found.groups()) for k, found in parts):
            stem = f"{before} {after}".strip() if with_the_word or not after else after
            groups.setdefault(stem, {})[int(number)] = k
        if has_position(list(groups), model):
            return groups
    return {}


def key_named(name: str) -> str | None:
    """Which of step, id and replicate a column of this name would hold."""
    return next((key for key, words in KEYS.items() if bare(name) in words), None)


def angle_unit(name: str) -> Literal["deg", "rad", ""]:
    return "deg" if re.search("deg|°", name.lower()) else "rad" if "rad" in name.lower() else ""


def may_be_an_id(name: str) -> bool:
    """Such as track_fixed, cell_id or label."""
    return bool(re.search(rf"^({_AGENTS.replace(' ', '|')})|(id|label|tag|name)$", bare(name)))


def is_a_trait(name: str) -> bool:
    """Something that an agent has, which says nothing of frames or headings."""
    return bare(name) in _TRAITS.split()


@functools.lru_cache(maxsize=4096)
def bare(name: str) -> str:
    name = re.sub(r"[(\[](\d+)[)\]]", r"_\1", name.lower())
    return re.sub(r"[\W_]", "", _UNITS.sub("", re.sub(r"[(\[].*", "", name).strip()))


@functools.cache
def _spellings(name: str, kind: Field) -> list[tuple[str, ...]]:
    return list(dict.fromkeys(_each_spelling(name, kind)))


def _each_spelling(name: str, kind: Field) -> Iterator[tuple[str, ...]]:
    """Of all of a field's columns. A heading may also be one angle, or a velocity."""
    if not (size := len(kind.axes)):
        yield (bare(name),)
        return
    for prefix in _PREFIXES.get(name, [re.sub(r"[\W_]", "", name.lower())]):
        for axes in (kind.axes, "xyz"[:size]):
            yield tuple(prefix + axis for axis in axes)
            yield tuple(axis + prefix for axis in axes)
        if len(prefix) > 2:
            yield from (tuple(prefix + k for k in digits[:size]) for digits in ("012", "123"))
    if name == "position":
        yield tuple(axis + "u" for axis in "xyz"[:size])
        yield from (x for letter in "ps" for x in _each_spelling(letter, kind))  # or momentum, spin
    if name == "velocity":
        yield tuple("uvw"[:size])
    if kind.kind == "direction" and name == "heading":
        if size == 2:
            yield from ((x + unit,) for x in _ANGLES.split() for unit in ("", *_ANGLE_UNITS))
            yield from ((f"cos{x}", f"sin{x}") for x in ("", "theta"))
        yield from (tuple(x + axis for axis in "xyz"[:size]) for x in _UNIT_VECTORS.split())
        yield from _each_spelling("velocity", Field("vector", kind.axes))


def flag(pairs: str) -> str:
    """As it must be typed in a shell."""
    return f"--columns {pairs}" if re.fullmatch(r"[\w=,./-]+", pairs) else f'--columns "{pairs}"'


def position_pairs(names: Sequence[str]) -> str:
    return ",".join(map("=".join, zip("xyz", names, strict=False)))


def hints_from(columns: Columns, axes: Columns = None) -> Hints:
    items = _items(columns)
    pairs = [[part.strip() for part in item.split("=", 1)] for item in items if "=" in item]
    if not all(role and name for role, name in pairs):
        raise InputError(f"--columns takes names, or pairs such as id=fish; not {quoted(columns)}")
    order = [{"xyz": "xy", "xz": "xy"}.get(x, x).removesuffix("s") for x in _items(axes)]
    for axis in order:
        if axis not in AXES or order.count(axis) > 1:
            raise unknown("--axes cannot have, or repeat,", axis, AXES)
    return Hints(
        [name for item in items if "=" not in item for name in item.split()],
        {name: role for role, name in pairs if role != "sheet"},
        next((name for role, name in pairs if role == "sheet"), None),
        order,
    )


def _items(given: Columns) -> list[str]:
    text = given if isinstance(given, str) else ",".join(map(str, given or ()))
    return [item.strip() for item in re.split("[,;]", text) if item.strip()]


def renamed(names: Sequence[str], hints: Hints) -> list[str]:
    """As they are to be read. A hint about a vector covers its components."""
    roles = {name.lower().replace(" ", ""): role for name, role in hints.roles.items()}

    def new(name: str) -> str:
        whole = name.lower().replace(" ", "")
        stem, _, axis = whole.rpartition("_")
        if whole not in roles and not (stem in roles and axis in ("x", "y", "z")):
            return name
        role = roles.get(whole, roles.get(stem))
        return "" if role == "ignore" else f"{role}" if whole in roles else f"{role}_{axis}"

    return [new(name) for name in names]
