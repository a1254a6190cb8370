from pathlib import Path
from typing import Annotated

import typer

from locust_bench.cli.options import Json, Raw, Threshold
from locust_bench.cli.printing import perform
from locust_bench.timing import THRESHOLD_PERCENT


def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD.json", help="From bench --json.")],
    new: Annotated[Path, typer.Argument(metavar="NEW.json")],
    threshold: Threshold = THRESHOLD_PERCENT,
    raw: Raw = False,
    json: Json = None,
) -> None:
    """Say whether anything got slower between two bench results."""
    perform("compare", locals())
