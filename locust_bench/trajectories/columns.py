"""Which column holds what, by the names that people give them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from locust_bench.errors import quoted
from locust_bench.models import Model
from locust_bench.models.base import Field

# Names are compared in lower case, without punctuation or units. The first that a file has is used.
_KEYS = {
    "step": ("step", "timestep", "istep", "iteration", "iter", "tick", "frame", "t", "time"),
    "id": ("id", "agent", "agentid", "particle", "particleid", "pid", "who", "i", "index", "idx"),
    "replicate": ("replicate", "rep", "run", "trial"),
}
_PREFIXES = {
    "position": ("", "pos", "position", "r", "p"),
    "heading": ("heading", "h", "dir", "direction", "e", "u"),
    "velocity": ("velocity", "vel", "v"),
    "previous_position": ("previous", "prev", "previousposition", "old"),
    "previous_velocity": ("previousvelocity", "previousv", "prevv", "oldv"),
}
_ANGLES = ("heading", "angle", "theta", "θ", "orientation", "direction", "phi", "headingangle")
_ANGLE_UNITS = ("deg", "degrees", "rad", "radians")


class AmbiguousColumnError(ValueError):
    pass


@dataclass(frozen=True)
class Choice:
    """The numbers of the columns that are used."""

    keys: dict[str, int]
    fields: dict[str, list[int]]
    angle_unit: Literal["deg", "rad", ""] = ""
    flags: set[int] = field(default_factory=set)
    clock: str = ""
    """The name of the column of steps."""

    @property
    def used(self) -> list[int]:
        return [*self.keys.values(), *(k for each in self.fields.values() for k in each)]


def own_names(name: str, kind: Field) -> list[str]:
    """As we write them."""
    stem = name.replace("position", "").strip("_")
    return [f"{stem}_{axis}".lstrip("_") for axis in kind.axes] or [name]


def choose_columns(header: Sequence[str], model: Model[Any]) -> Choice | None:
    """None if there is no position among them."""
    names = [_bare(name) for name in header]

    def column_of(name: str) -> int:
        if names.count(name) > 1:
            raise AmbiguousColumnError(f"two columns are named {quoted(header[names.index(name)])}")
        return names.index(name)

    fields = {}
    for name, kind in model.fields.items():
        if spelling := next((x for x in _spellings(name, kind) if set(x) <= set(names)), None):
            fields[name] = [column_of(each) for each in spelling]
    if "position" not in fields:
        return None
    keys = {
        key: column_of(found)
        for key, usual in _KEYS.items()
        if (found := next((name for name in usual if name in names), None))
    }
    angle = header[fields["heading"][0]].lower() if "heading" in fields else ""
    unit: Any = "deg" if re.search("deg|°", angle) else "rad" if "rad" in angle else ""
    flags = {fields[name][0] for name in fields if model.fields[name].kind == "flag"}
    return Choice(keys, fields, unit, flags, names[keys["step"]] if "step" in keys else "")


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*", "", name.lower()))


def _spellings(name: str, kind: Field) -> Iterator[list[str]]:
    """Of all of a field's columns. A heading may also be one angle, or a velocity."""
    if not kind.axes:
        yield [_bare(name)]
        return
    for axes in dict.fromkeys([kind.axes, "xyz"[: len(kind.axes)]]):
        for prefix in _PREFIXES.get(name, (_bare(name),)):
            yield [prefix + axis for axis in axes]
            yield [axis + prefix for axis in axes]
    if kind.kind == "direction":
        if len(kind.axes) == 2:
            yield from ([angle + unit] for angle in _ANGLES for unit in ("", *_ANGLE_UNITS))
        yield from _spellings("velocity", Field("vector", kind.axes))
