"""A user's sweep: every combination of some parameters' values."""

import decimal
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from locust_bench.errors import InputError, quoted, unknown, whole_number
from locust_bench.models import ModelLike
from locust_bench.models.parameters import declared
from locust_bench.registry import find_model
from locust_bench.runs.parameters import read_toml
from locust_bench.runs.setup import MOST
from locust_bench.sweeps.jobs import Job

Axis: TypeAlias = list[dict[str, Any]]
"""The settings along one side of the grid. Paired parameters share an axis."""

MOST_CELLS, _MOST_ROWS = 100_000, 10**8
_KEYS = (
    "model",
    "preset",
    "params",
    "vary",
    "n",
    "keep_density",
    "steps",
    "every",
    "replicates",
    "seed",
    "backend",
    "dtype",
)


@dataclass(frozen=True)
class Grid:
    model: ModelLike
    axes: Sequence[Axis] = ()
    preset: str | None = None
    params: Mapping[str, Any] = field(default_factory=dict)
    n: int | None = None
    steps: int = 1000
    every: int = 0
    replicates: int = 1

    @property
    def varied(self) -> list[list[str]]:
        return [list(axis[0]) for axis in self.axes]

    def cells(self) -> list[tuple[dict[str, Any], Job]]:
        """Each cell's own values, and its job. A value that could never be right is refused now."""
        model, names = find_model(self.model), [name for axis in self.varied for name in axis]
        if twice := [
            x for x in names if names.count(x) > 1 or x in self.params or (x == "n" and self.n)
        ]:
            raise InputError(f"{twice[0]} is given more than once: vary it or set it")
        count = whole_number("the number of cells", math.prod(map(len, self.axes)), 1, MOST_CELLS)
        steps = whole_number("steps", self.steps, 0, MOST)
        every = whole_number("every", self.every, 0, MOST)
        replicates = whole_number("replicates", self.replicates, 1, MOST)
        rows = count * replicates * (steps // every + 1 if every else 1)
        whole_number("the number of rows", rows, 1, _MOST_ROWS)
        known = declared(model.parameters)
        for name in (name for name in names if name not in (*known, "n")):
            raise unknown(
                f"{model.name} has no parameter", name, known, f"locust-bench models {model.name}"
            )

        def parsed(name: str, value: Any) -> Any:
            if name == "n":
                return whole_number("n", int(value) if str(value).isdigit() else value, 1, MOST)
            return known[name].parse(name, value)

        cells = []
        for parts in itertools.product(*self.axes):
            own = {name: parsed(name, value) for part in parts for name, value in part.items()}
            params = {**self.params, **{name: value for name, value in own.items() if name != "n"}}
            job = Job(
                self.model,
                steps,
                self.replicates,
                own.get("n", self.n),
                self.preset,
                params,
                options={"every": every},
            )
            cells.append((own, job))
        return cells


def axis_from_flag(text: str) -> Axis:
    """name=1,2,3 or name=first:last:step, or for pairs a,b=1/10,2/20."""
    names, equals, values = text.partition("=")
    if not equals:
        raise InputError(f"--vary takes name=value,value,... not {quoted(text)}")
    return axis(
        names, values if ":" in values else [each.strip().split("/") for each in values.split(",")]
    )


def axis(names: str, values: Any) -> Axis:
    paired = [name.strip() for name in names.split(",")]
    listed = _span(values) if isinstance(values, str) else values
    if not isinstance(listed, list) or not listed:
        raise InputError(f"{quoted(names)} needs a list of values, or first:last:step")
    rows = [each if isinstance(each, list) else [each] for each in listed]
    if any(len(row) != len(paired) for row in rows) or len(set(paired)) < len(paired):
        raise InputError(
            f"each value of {quoted(names)} must have one part for each different name"
        )
    return [dict(zip(paired, row, strict=True)) for row in rows]


def _span(text: str) -> list[str]:
    """In decimal, so that 0.04:2:0.02 has 0.1 and ends at 2."""
    try:
        first, last, step = map(decimal.Decimal, text.split(":"))
        count = math.floor((last - first) / step) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= MOST_CELLS:
        raise InputError(
            f"a range looks like 0.1:2:0.1, with at most {MOST_CELLS:,} values, not {quoted(text)}"
        )
    return [str(first + k * step) for k in range(count)]


def read_grid(path: Path) -> dict[str, Any]:
    """The file's settings, with its [vary] table as `axes`."""
    content = read_toml(path)
    for key, value in content.items():
        if key not in _KEYS:
            raise unknown(f"{quoted(path)} has the unknown key", key, _KEYS)
        if (key in ("params", "vary")) != isinstance(value, dict):
            raise InputError(
                f"in {quoted(path)}, {key} must {'not ' * isinstance(value, dict)}be a table"
            )
    if "model" not in content:
        raise InputError(f'{quoted(path)} needs a line such as: model = "vicsek"')
    axes = [axis(names, values) for names, values in content.pop("vary", {}).items()]
    return content | {"axes": axes}
