"""Options that several commands take, each spelled once."""

from pathlib import Path
from typing import Annotated, Any

import typer

from locust_bench.errors import InputError, quoted


def option(name: str, metavar: str, description: str, **settings: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=description, **settings)


Models = Annotated[list[str] | None, typer.Argument(metavar="[MODEL]...", help="Default: all.")]
Backends = Annotated[
    list[str] | None, option("--backend", "NAME", "Repeatable. Default: all that run here.")
]
Dtypes = Annotated[
    list[str] | None, option("--dtype", "NAME", "float32 or float64. Default: both.")
]
Preset = Annotated[str | None, option("--preset", "NAME", "A named set of parameters.")]
Settings = Annotated[list[str] | None, option("--set", "NAME=VALUE", "A parameter. Repeatable.")]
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
