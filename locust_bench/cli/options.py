"""Options that several commands take, each spelled once."""

from pathlib import Path
from typing import Annotated, Any

import typer

from locust_bench.cli import completion
from locust_bench.runs.parameters import chosen_settings as chosen_settings
from locust_bench.runs.parameters import parse_settings as parse_settings


def option(name: str, metavar: str, description: str, **settings: Any) -> Any:
    choices = completion.CHOICES.get(name)
    return typer.Option(name, metavar=metavar, help=description, autocompletion=choices, **settings)


def model_argument(metavar: str, description: str | None = None) -> Any:
    return typer.Argument(metavar=metavar, help=description, autocompletion=completion.models)


Model = Annotated[str, model_argument("MODEL", "See: locust-bench models. Or module:Class.")]
Models = Annotated[
    list[str] | None, model_argument("[MODEL]...", "Or module:Class. Default: all six.")
]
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
Columns = Annotated[
    str | None, option("--columns", "A,B,...", "All a file's columns, or pairs such as id=fish.")
]
Axes = Annotated[str | None, option("--axes", "A,B,...", "An array's axes: agent,frame,xy.")]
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
