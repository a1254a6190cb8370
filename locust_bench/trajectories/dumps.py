"""Text in which each frame has a heading of its own: LAMMPS dumps, XYZ and extended XYZ."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.trajectories.hints import Hints
from locust_bench.trajectories.table import Table
from locust_bench.trajectories.tables import TextTable
from locust_bench.trajectories.text import (
    NUMBER,
    SPACES,
    Layout,
    error_at,
    lines_of,
    opening_lines,
)

_CLOCK = re.compile(rf"\b(timestep|step|frame|i|time|t)\s*[=:]?\s*\"?({NUMBER})", re.IGNORECASE)
_PROPERTIES = re.compile(r'properties\s*=\s*"?([^\s"]+)', re.IGNORECASE)


def is_lammps(lines: list[str]) -> bool:
    return bool(lines) and lines[0].startswith("ITEM:")


def is_xyz(lines: list[str]) -> bool:
    """A count, a comment, and a row that has three numbers after its first cell."""
    if len(lines) < 3 or not re.fullmatch(r"\d{1,9}", lines[0].strip()):
        return False
    cells = lines[2].split()
    has_a_place = len(cells) > 3 and all(re.fullmatch(NUMBER, x) for x in cells[1:4])
    is_a_header = {"x", "y"} <= set(lines[1].lower().split()) and len(lines[1].split()) == len(
        cells
    )
    return bool(_PROPERTIES.search(lines[1])) or (has_a_place and not is_a_header)


def table(path: Path, model: Model[Any], hints: Hints) -> Table:
    lines = opening_lines(path)
    return _lammps_table(path, lines) if is_lammps(lines) else _xyz_table(path, lines, hints)


def _lammps_table(path: Path, lines: list[str]) -> Table:
    header = next((line for line in lines if line.startswith("ITEM: ATOMS")), None)
    box = next((k for k, line in enumerate(lines) if line.startswith("ITEM: BOX")), None)
    if not header or box is None:
        raise InputError(f"{quoted(path)} is cut short, or is a LAMMPS file that has no atoms")
    names = ["timestep", *header.split()[2:]]
    scaled = {k: "xyz".index(x[0]) for k, x in enumerate(names) if re.fullmatch("[xyz]su?", x)}
    scaled = {} if "x" in names else scaled
    try:
        bounds = [[float(x) for x in line.split()] for line in lines[box + 1 : box + 4]]
        sides = [high - low for low, high, *_ in bounds]
    except ValueError:
        raise error_at(path, box + 2, "these are not the bounds of a box") from None
    if scaled and any(any(each[2:]) for each in bounds):
        raise InputError(f"{quoted(path)} has scaled positions in a tilted box. Dump x y z.")
    names = [name[:2] if k in scaled else name for k, name in enumerate(names)]
    fixed = lines[box + 1 : box + 4] if scaled else None
    kind = f"a LAMMPS dump with a box of {' × '.join(f'{side:g}' for side in sides)}"
    found = TextTable(path, kind, Layout(names, SPACES, 1), lambda: _atoms(path, header, fixed))
    found.scales = {k: (bounds[axis][0], sides[axis]) for k, axis in scaled.items()}
    return found


def _atoms(path: Path, header: str, bounds: list[str] | None) -> Iterator[str]:
    """Each atom's line after its step, and an empty line for each of the others."""
    item, step, left = "", "0", 0
    for number, line in enumerate(lines_of(path), 1):
        in_atoms = item.startswith("ITEM: ATOMS")
        if line.startswith("ITEM:"):
            if in_atoms and left:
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
    clocks = _clocks(lines[1])
    clock = next((x for x in ("step", "timestep", "i", "frame", "time", "t") if x in clocks), None)
    layout = Layout(
        [{None: "frame", "i": "step"}.get(clock, str(clock)), *(hints.names or names)], SPACES, 1
    )
    return TextTable(path, "extended XYZ" if found else "XYZ", layout, lambda: _rows(path, clock))


def _clocks(comment: str) -> dict[str, str]:
    return {name.lower(): value for name, value in _CLOCK.findall(comment)}


def _rows(path: Path, clock: str | None) -> Iterator[str]:
    """Each atom's line after its frame's clock, and an empty line for each of the others."""
    lines, frames = enumerate(lines_of(path), 1), itertools.count()
    for number, line in lines:
        yield "\n"
        if not line.strip(" \t\n\x1a"):
            continue
        if not re.fullmatch(r"\d{1,9}", line.strip()):
            raise error_at(path, number, "a frame should begin here, with its number of atoms")
        comment, left = next(lines, (0, ""))[1], int(line)
        value = _clocks(comment).get(clock) if clock else next(frames)
        yield "\n"
        for _, row in itertools.islice(lines, left):
            left -= 1
            yield f"{value} {row}"
        if left:
            raise InputError(f"{quoted(path)} is cut short: its last frame is unfinished")
