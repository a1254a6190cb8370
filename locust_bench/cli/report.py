from pathlib import Path
from typing import Annotated

import typer

from locust_bench.cli.options import option
from locust_bench.cli.printing import perform


def report(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...", help="JSON from bench or validate. Default: run bench."
        ),
    ] = None,
    out: Annotated[Path, option("--out", "FOLDER", "Where to write.")] = Path("reports"),
) -> None:
    """Write validation, ranking, scaling and history as Markdown and HTML."""
    perform("report", locals())
