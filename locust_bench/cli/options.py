"""Options that several commands take, each spelled once."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from locust_bench.errors import InputError, quoted

if TYPE_CHECKING:
    from locust_bench.settings import ModelSettings


def option(name: str, metavar: str, description: str, **settings: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=description, **settings)


Model = Annotated[str, typer.Argument(metavar="MODEL", help="See: locust-bench models")]
Models = Annotated[list[str] | None, typer.Argument(metavar="[MODEL]...", help="Default: all.")]
Backends = Annotated[
    list[str] | None,
    option("--backend", "NAME", "Or module:Class. Repeatable. Default: all that run here."),
]
Dtypes = Annotated[
    list[str] | None, option("--dtype", "NAME", "float32 or float64. Default: both.")
]
Preset = Annotated[str | None, option("--preset", "NAME", "A named set of parameters.")]
Settings = Annotated[list[str] | None, option("--set", "NAME=VALUE", "A parameter. Repeatable.")]
ParamsFile = Annotated[Path | None, option("--params", "FILE", "Parameters, in TOML.")]
Columns = Annotated[str | None, option("--columns", "A,B,...", "Names, for a file with no header.")]
OneBackend = Annotated[str | None, option("--backend", "NAME", "Or module:Class. Default: numba.")]
OneDtype = Annotated[str | None, option("--dtype", "NAME", "float32 or float64 (the default).")]
Threads = Annotated[int | None, option("--threads", "INT", "Default: all cores.")]
Scheduler = Annotated[
    str | None, option("--scheduler", "ADDRESS", "Run on a Dask cluster; `local` starts one here.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only say how long it would take.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
Seed = Annotated[int, option("--seed", "INT", "Seed of the random streams.")]
Device = Annotated[int, option("--device", "INT", "Which GPU to use.")]
Emulate = Annotated[bool, typer.Option("--emulate", help="Run the GPU backends on the CPU.")]
Threshold = Annotated[float, option("--threshold", "PERCENT", "The least slowdown that counts.")]
Raw = Annotated[bool, typer.Option("--raw", help="Do not correct for the machine's own speed.")]
Json = Annotated[Path | None, option("--json", "FILE", "Also write JSON; - for stdout instead.")]


def parse_settings(settings: list[str] | None) -> dict[str, str]:
    params = {}
    for setting in settings or []:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set takes name=value, not {quoted(setting)}")
        params[name.strip()] = value.strip()
    return params


def chosen_settings(
    model: str,
    preset: str | None,
    settings: list[str] | None,
    file: Path | None,
    recorded: Mapping[str, Any] | None = None,
) -> "ModelSettings":
    """Flags come over the file. What a trajectory `recorded` stands in for a preset."""
    from locust_bench.settings import ModelSettings, read_settings

    chosen = ModelSettings(preset, parse_settings(settings))
    chosen = chosen.over(read_settings(file, model)) if file else chosen
    if recorded and not chosen.preset:
        return chosen.over(ModelSettings(None, recorded["params"]))
    return chosen
