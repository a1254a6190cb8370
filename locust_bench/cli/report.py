import sys
from pathlib import Path
from typing import Annotated

import typer

from locust_bench.cli.options import option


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
    from locust_bench.cli.bench import bench
    from locust_bench.documents import read_document
    from locust_bench.files import make_folder
    from locust_bench.report.contents import report_blocks
    from locust_bench.report.pages import write_pages

    documents = {path: read_document(path, "bench", "validate") for path in files or ()}
    make_folder(out)
    status = 0
    if not documents:
        try:
            bench(json=out / "bench.json")
        except typer.Exit as ending:
            status = ending.exit_code
        documents = {out / "bench.json": read_document(out / "bench.json", "bench")}
    blocks = report_blocks(
        documents, lambda problem: print(f"warning: skipped, since {problem}", file=sys.stderr)
    )
    for path in write_pages(blocks, out):
        print(f"Wrote {path}")
    raise typer.Exit(status)
