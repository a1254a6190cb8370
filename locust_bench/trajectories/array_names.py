"""From the paths of a file's arrays, such as frames/7/coords, to plain names."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.models import Model
from locust_bench.trajectories.assembling import renamed
from locust_bench.trajectories.columns import KEYS, bare, has_position
from locust_bench.trajectories.hints import Hints

_NUMBERED = re.compile(r"(\D*?)[_ -]?(\d{1,9})(\D*)")


def last_name(path: str) -> str:
    return path.removesuffix("/value").rpartition("/")[2]


def is_a_position(name: str, model: Model[Any], hints: Hints) -> bool:
    return has_position(renamed([f"{name}_{axis}" for axis in "xyz"], hints), model)


def shortened(
    arrays: Mapping[str, Array], model: Model[Any], hints: Hints
) -> tuple[dict[str, Array], list[str]]:
    """To the last part of each path that names something, and the paths that are left out.

    H5MD ends each in `value`, beside its own `step`. Of several arrays with one name, the one
    nearest to the position is meant.
    """
    short: dict[str, list[str]] = {}
    for x in arrays:
        name = x if x in hints.roles else last_name(x)
        short.setdefault(name, []).append(x)
    homes = [x for name in short if is_a_position(name, model, hints) for x in short[name]]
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


def of_other_runs(paths: Collection[str], hints: Hints) -> list[str]:
    """Naming run1/pos as the position chooses run1 over run0 for the other arrays too."""
    groups = {x: y for x in paths if (y := _NUMBERED.fullmatch(x)) and y[3].startswith("/")}
    chosen = [groups[x] for x in groups if hints.roles.get(x) in ("position", "x")]
    return [
        x
        for x, group in groups.items()
        if x not in hints.roles and any(group[1] == y[1] and group[2] != y[2] for y in chosen)
    ]


def stacked(arrays: Mapping[str, Array], hints: Hints) -> dict[str, Array]:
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
