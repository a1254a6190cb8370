"""What a user says of a file that cannot speak for itself: `--columns` and `--axes`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from locust_bench.errors import InputError, quoted, unknown

Columns: TypeAlias = str | Sequence[str] | None

AXES = ("replicate", "frame", "agent", "xy")


@dataclass(frozen=True)
class Hints:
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


def flag(pairs: str) -> str:
    """As it must be typed in a shell."""
    return f"--columns {pairs}" if re.fullmatch(r"[\w=,./-]+", pairs) else f'--columns "{pairs}"'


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
