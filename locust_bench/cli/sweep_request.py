"""From the flags of `sweep`, over any TOML file, to a grid."""

from pathlib import Path
from typing import Any

from locust_bench.cli.options import parse_settings
from locust_bench.sweeps.grid import Grid, axis, axis_from_flag, read_grid
from locust_bench.sweeps.jobs import Method


def requested_sweep(
    what: str, vary: list[str], settings: list[str] | None, sizes: list[int], **flags: object
) -> tuple[Grid, Method]:
    """Whatever a flag sets or varies replaces what the file says of it. None is no flag."""
    chosen: dict[str, Any] = {"model": what}
    if what.lower().endswith(".toml"):
        chosen = read_grid(Path(what))
    chosen |= {name: value for name, value in flags.items() if value is not None}

    axes, fixed = [axis_from_flag(each) for each in vary], parse_settings(settings)
    replaced = {*fixed, *(name for each in axes for name in each[0])}
    if sizes:
        replaced.add("n")
        chosen["n"] = sizes[0] if len(sizes) == 1 else None
    if len(sizes) > 1:
        axes.insert(0, axis("n", sizes))
    kept_axes = [each for each in chosen.pop("axes", ()) if replaced.isdisjoint(each[0])]
    kept_params = {k: v for k, v in chosen.pop("params", {}).items() if k not in replaced}

    method = {name: chosen.pop(name) for name in ("backend", "dtype", "seed") if name in chosen}
    return Grid(axes=kept_axes + axes, params=kept_params | fixed, **chosen), Method(**method)
