"""From the options of `sweep`, over any TOML file, to a grid."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from locust_bench.backends import SPECIALISTS, find_backend
from locust_bench.commands.arguments import by_name, listed
from locust_bench.errors import InputError, quoted
from locust_bench.models import MODELS, Model, ModelLike
from locust_bench.registry import find_model, model_names
from locust_bench.runs.parameters import Overrides, Params, chosen_settings
from locust_bench.runs.setup import find_dtype, usual_dtype
from locust_bench.storage.files import File
from locust_bench.storage.results import plain
from locust_bench.sweeps.density import keeping_density
from locust_bench.sweeps.grid import Axis, Grid, axis, axis_from_flag, read_grid
from locust_bench.sweeps.jobs import Method

Vary: TypeAlias = Mapping[Any, Any] | str | Iterable[str] | None


def requested_sweep(
    what: ModelLike | File,
    vary: Vary,
    settings: Overrides,
    sizes: list[int],
    params: Params = None,
    rules: ModelLike | None = None,
    **flags: object,
) -> tuple[Grid, list[Method]]:
    """Whatever a flag sets or varies replaces what the file says of it. None is no flag."""
    chosen: dict[str, Any] = {"model": what}
    if isinstance(what, str | os.PathLike) and (
        not isinstance(what, str) or what.lower().endswith(".toml")
    ):
        chosen = read_grid(Path(what))
        chosen["model"] = rules or _built_in(chosen["model"], Path(what))
    elif rules:
        raise InputError("--rules is for a sweep that a TOML file describes")
    model = find_model(chosen["model"])
    chosen["model"] = model.name if model.is_importable else model
    fixed = chosen_settings(model.name, None, settings, params)
    for given in ({"preset": fixed.preset}, plain(flags)):
        chosen |= {name: value for name, value in given.items() if value is not None}

    axes = _axes(vary)
    replaced = {*fixed.params, *(name for each in axes for name in each[0])}
    if sizes:
        replaced.add("n")
        chosen["n"] = sizes[0] if len(sizes) == 1 else None
    if len(sizes) > 1:
        axes.insert(0, axis("n", sizes))
    kept_axes = [each for each in chosen.pop("axes", ()) if replaced.isdisjoint(each[0])]
    kept_params = {k: v for k, v in chosen.pop("params", {}).items() if k not in replaced}

    dtypes, seed = listed(chosen.pop("dtype", None)), chosen.pop("seed", Method.seed)
    methods = [
        Method(backend, find_dtype(dtype).name, seed)
        for backend in map(by_name, listed(chosen.pop("backend", None)) or [Method.backend])
        for dtype in dtypes or [_usual_dtype(backend)]
    ]
    keep_density = chosen.pop("keep_density", False)
    if not isinstance(keep_density, bool):
        raise InputError(f"keep_density must be true or false, not {quoted(keep_density)}")
    grid = Grid(axes=kept_axes + axes, params={**kept_params, **fixed.params}, **chosen)
    return keeping_density(grid) if keep_density else grid, methods


def _usual_dtype(backend: str) -> str:
    return usual_dtype(find_backend(backend)) if backend in SPECIALISTS else Method.dtype


def _built_in(name: object, path: Path) -> Model[Any]:
    if str(name) not in MODELS and (":" in str(name) or name in model_names()):
        raise InputError(
            f"{quoted(path)} is for the rules {quoted(name)}. A file cannot choose code to import, "
            "so name them with --rules."
        )
    return find_model(str(name))


def _axes(vary: Vary) -> list[Axis]:
    if not isinstance(vary, Mapping):
        return [axis_from_flag(str(each)) for each in listed(vary)]
    named = {",".join(map(str, listed(names))): values for names, values in vary.items()}
    return [
        axis_from_flag(f"{names}={x}") if isinstance(x, str) else axis(names, _values(x))
        for names, x in named.items()
    ]


def _values(given: Any) -> list[Any]:
    rows = [listed(each) for each in listed(given)]
    return [[x.item() if hasattr(x, "item") else x for x in row] for row in rows]
