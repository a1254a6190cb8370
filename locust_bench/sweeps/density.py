"""A sweep over the number of agents, in a space that grows with it or does not."""

import dataclasses
from collections.abc import Sequence

from locust_bench.engine import Setup
from locust_bench.errors import InputError
from locust_bench.models.parameters import Derived, declared
from locust_bench.notes import say
from locust_bench.registry import find_model
from locust_bench.runs.setup import plan
from locust_bench.sweeps.grid import Grid


def keeping_density(grid: Grid) -> Grid:
    """A size that the user gives is for their first N. Any other is for the model's usual N."""
    model, cells = find_model(grid.model), grid.cells()
    known, first = declared(model.parameters), cells[0][1]
    p = plan(model, preset=grid.preset, params=first.params, n=first.n).params
    if not (names := model.sizes_of_space(p)):
        say(f"warning: --keep-density has no effect, since {model.name} fills no box.")
        return grid
    if varied := [x for x in names if x in cells[0][0]]:
        raise InputError(
            f"--keep-density sets {varied[0]} from the number of agents: do not vary it"
        )
    is_given = any(name in grid.params for name in names)
    if not is_given and all(isinstance(known[name].default, Derived) for name in names):
        return grid  # they follow N by themselves
    usual = first.size if is_given else model.default_n
    fixed = {name: value for name, value in grid.params.items() if name not in names}
    if "n" not in cells[0][0]:
        return dataclasses.replace(grid, params=fixed | model.scaled_space(p, first.size / usual))
    axes = [
        [x | model.scaled_space(p, int(x["n"]) / usual) if "n" in x else x for x in axis]
        for axis in grid.axes
    ]
    return dataclasses.replace(grid, params=fixed, axes=axes)


def warn_if_density_varies(setups: Sequence[Setup]) -> None:
    """That is, if different numbers of agents are put into the very same space."""
    spaces: dict[tuple[float, ...], list[Setup]] = {}
    for each in setups:
        sizes = tuple(getattr(each.params, x) for x in each.model.sizes_of_space(each.params))
        spaces.setdefault(sizes, []).append(each)
    if all(sizes and len({each.n for each in same}) > 1 for sizes, same in spaces.items()):
        same = next(iter(spaces.values()))
        names, counts = same[0].model.sizes_of_space(same[0].params), [each.n for each in same]
        say(
            f"warning: the density varies {max(counts) / min(counts):.3g}-fold with the number of "
            f"agents, since the space is fixed. To scale {' and '.join(names)} with it, add "
            "--keep-density."
        )
