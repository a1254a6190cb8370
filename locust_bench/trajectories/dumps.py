"""Text in which each frame has a heading of its own: LAMMPS dumps, XYZ and extended XYZ."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.trajectories.columns import Hints
from locust_bench.trajectories.table import Table
from locust_bench.trajectories.text import (
    NUMBER,
    SPACES,
    Layout,
    error_at,
    lines_of,
    opening_lines,
)
from locust_bench.trajectories.text_table import TextTable

_CLOCK = re.compile(rf"\b(timestep|step|frame|i|time|t)\s*[=:]?\s*\"?({NUMBER})", re.IGNORECASE)
_CLOCKS = ("step", "timestep", "i", "frame", "time", "t", "T")
_QUOTED_WORDS = re.compile(r'=\s*"[^"]*[a-df-z][^"]*"')
_PROPERTIES = re.compile(r'properties\s*=\s*"?([^\s"]+)', re.IGNORECASE)


def is_lammps(lines: list[str]) -> bool:
    return bool(lines) and lines[0].startswith("ITEM:")


def is_xyz(lines: list[str]) -> bool:
    """A count, a comment, and a row that has three numbers after its first cell."""
    if len(lines) < 3 or not re.fullmatch(r"\d{1,9}", lines[0].strip()):
        return False
    cells = lines[2].split()
    has_a_place = len(cells) > 3 and all(re.fullmatch(NUMBER, x) for x in cells[1:4])
    words = lines[1].lower().split()
    is_a_header = {"x", "y"} <= set(words) and len(words) == len(cells)
    return bool(_PROPERTIES.search(lines[1])) or (has_a_place and not is_a_header)


def dump_table(path: Path, model: Model[Any], hints: Hints) -> Table:
    lines = opening_lines(path)
    return _lammps_table(path, lines) if is_lammps(lines) else _xyz_table(path, lines, hints)


def _lammps_table(path: Path, lines: list[str]) -> Table:
    header = next((line for line in lines if line.startswith("ITEM: ATOMS")), None)
    box = next((k for k, line in enumerate(lines) if line.startswith("ITEM: BOX")), None)
    if not header or box is None:
        raise InputError(f"{quoted(path)} is cut short, or is a LAMMPS file that has no atoms")
    names = ["timestep", *header.split()[2:]]
    try:
        origin, edges = _box(lines[box], lines[box + 1 : box + 4])
    except (ValueError, IndexError):
        raise error_at(path, box + 2, "these are not the bounds of a box") from None
    # Positions may be there in several forms: plain, unwrapped, scaled, or scaled and unwrapped.
    forms = [[x + end for end in ("", "u", "s", "su") if x + end in names] for x in "xyz"]
    scaled = any(x and "s" in x[0] for x in forms)
    is_tilted = (edges != np.diag(np.diag(edges))).any()
    if scaled and is_tilted:
        raise InputError(f"{quoted(path)} has scaled positions in a tilted box. Dump x y z.")
    fixed = lines[box + 1 : box + 4] if scaled else None
    sides = " × ".join(f"{side:g}" for side in np.linalg.norm(edges, axis=1))
    kind = f"a LAMMPS dump with a {'tilted ' * bool(is_tilted)}box of {sides}"
    found = TextTable(path, kind, Layout(names, SPACES, 1), lambda: _atoms(path, header, fixed))
    found.roles = {x[0]: x[0][0] for x in forms if x}
    found.scales = {
        names.index(name): (origin[axis], edges[axis, axis])
        for axis, x in enumerate(forms)
        for name in x
        if "s" in name
    }
    return found


def _box(item: str, lines: list[str]) -> tuple[Array, Array]:
    """Its origin, and its three edges as rows."""
    values = np.array([[float(x) for x in line.split()] for line in lines]).reshape(3, -1)
    if "abc" in item.split():
        return values[:, 3], values[:, :3]
    xy, xz, yz = values[:, 2] if values.shape[1] > 2 else (0, 0, 0)
    # The bounds of a tilted box are those of the upright box around it.
    low = values[:, 0] - [min(0, xy, xz, xy + xz), min(0, yz), 0]
    x, y, z = values[:, 1] - [max(0, xy, xz, xy + xz), max(0, yz), 0] - low
    return low, np.array([[x, 0, 0], [xy, y, 0], [xz, yz, z]])


def _atoms(path: Path, header: str, bounds: list[str] | None) -> Iterator[str]:
    """Each atom's line after its step, and an empty line for each of the others."""
    item, step, left = "", "0", 0
    for number, line in enumerate(lines_of(path), 1):
        in_atoms = item.startswith("ITEM: ATOMS")
        if line.startswith("ITEM:"):
            if left and (in_atoms or line.startswith("ITEM: NUMBER")):
                raise error_at(path, number, "the frame before has another number of atoms")
            if (item := line).startswith("ITEM: ATOMS") and line.split() != header.split():
                raise error_at(path, number, "these are not the first frame's columns")
        elif in_atoms and line.strip():
            left -= 1
            yield f"{step} {line}"
            continue
        elif item.startswith("ITEM: TIMESTEP"):
            step = line.strip()
        elif item.startswith("ITEM: NUMBER"):
            left = int(line) if line.strip().isdecimal() else -1
        elif item.startswith("ITEM: BOX") and bounds and line not in bounds:
            raise error_at(path, number, "the box changes, and positions are scaled. Dump x y z.")
        yield "\n"
    if left or not item.startswith("ITEM: ATOMS"):
        raise InputError(f"{quoted(path)} is cut short: its last frame is unfinished")


def _xyz_table(path: Path, lines: list[str], hints: Hints) -> Table:
    if found := _PROPERTIES.search(lines[1]):
        parts, names = found[1].split(":"), list[str]()
        for name, size in zip(parts[::3], parts[2::3], strict=False):
            count = int(size) if re.fullmatch(r"\d{1,3}", size) else 1
            ends = "xyz"[:count] if count < 4 else map(str, range(count))
            names += [f"{name}_{end}" for end in ends] if count > 1 else [name]
    else:
        names = ["type", *"xyz", *(f"column {k + 1}" for k in range(4, len(lines[2].split())))]
    clock = _xyz_clock(path, lines[1])
    name = {None: "frame", "i": "step"}.get(clock, str(clock))
    layout = Layout([name, *(hints.names or names)], SPACES, 1)
    read = TextTable(path, "extended XYZ" if found else "XYZ", layout, lambda: _rows(path, clock))
    read.ignored = [f"{x} in the titles" for x in _clocks(lines[1]) if x != clock]
    return read


def _clocks(comment: str) -> dict[str, str]:
    """A key wins over the same word within another key's text."""
    comment = _PROPERTIES.sub("", comment)
    found = _CLOCK.findall(comment) + _CLOCK.findall(_QUOTED_WORDS.sub("", comment))
    return {name if name == "T" else name.lower(): value for name, value in found}


def _xyz_clock(path: Path, first_comment: str) -> str | None:
    """The key that tells the frames apart, if any does. One that always rises is preferred."""
    series = {name: list[float]() for name in _CLOCKS if name in _clocks(first_comment)}
    for comment, _ in _frames(path) if series else ():
        clocks = _clocks(comment)
        for name, values in series.items():
            values.append(float(clocks.get(name, "nan")))
    possible = [
        name
        for name, x in series.items()
        if np.isfinite(x).all()
        and (len(x) == 1 or np.ptp(x))
        and (name.lower() in ("time", "t") or not np.mod(x, 1).any())
        and (name != "T" or x[0] == 0)  # otherwise it is a temperature
    ]
    return max(possible, key=lambda name: (np.diff(series[name]) > 0).all(), default=None)


def _frames(path: Path) -> Iterator[tuple[str, list[tuple[int, str]]]]:
    """Each frame's comment, and its atoms' lines with their numbers."""
    lines, first = enumerate(lines_of(path), 1), None
    for number, line in lines:
        if not line.strip(" \t\n\x1a"):
            continue
        if not re.fullmatch(r"\d{1,9}", line.strip()):
            raise error_at(path, number, "a frame should begin here, with its number of atoms")
        comment = next(lines, (0, ""))[1]
        if len(atoms := list(itertools.islice(lines, int(line)))) < int(line):
            raise InputError(f"{quoted(path)} is cut short: its last frame is unfinished")
        columns = _PROPERTIES.findall(comment)
        if columns and columns != (first := first or columns):
            raise error_at(path, number + 1, "these are not the first frame's columns")
        yield comment, atoms


def _rows(path: Path, clock: str | None) -> Iterator[str]:
    """Each atom's line after its frame's clock, and an empty line for each of the others."""
    last = 0
    for k, (comment, atoms) in enumerate(_frames(path)):
        value = _clocks(comment)[clock] if clock else k
        for number, row in atoms:
            yield from "\n" * (number - last - 1)
            yield f"{value} {row}"
            last = number
