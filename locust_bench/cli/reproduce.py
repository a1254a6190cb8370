from pathlib import Path
from typing import Annotated

from locust_bench.cli.options import (
    Device,
    DryRun,
    Json,
    Models,
    OneBackend,
    Scheduler,
    Seed,
    Threads,
    option,
)
from locust_bench.cli.printing import perform

_OUT = Path("reproduction")
_WHERE = "The figures are in {0}.md and {0}.html"


def reproduce(
    models: Models = None,
    level: Annotated[
        str, option("--level", "quick|full", "full is each paper's own protocol.")
    ] = "quick",
    only: Annotated[list[str] | None, option("--only", "EXPERIMENT", "Repeatable.")] = None,
    full: Annotated[
        list[str] | None, option("--full", "EXPERIMENT", "Run this one, or this model's, in full.")
    ] = None,
    out: Annotated[Path, option("--out", "FOLDER", "For the report and its figures.")] = _OUT,
    cells: Annotated[
        Path | None, option("--cells", "FOLDER", "Keep finished runs here, and use them again.")
    ] = None,
    dry_run: DryRun = False,
    scheduler: Scheduler = None,
    backend: OneBackend = None,
    dtype: Annotated[str, option("--dtype", "NAME", "float32 or float64.")] = "float32",
    seed: Seed = 0,
    threads: Threads = None,
    device: Device = 0,
    json: Json = None,
) -> None:
    """Run the papers' experiments, and judge each claim."""
    perform("reproduce", locals(), "" if dry_run else _WHERE.format(out / "report"))
