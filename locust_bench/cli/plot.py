from pathlib import Path
from typing import Annotated

import typer

from locust_bench.cli.options import Columns, Force, Preset, Settings, option


def plot(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="From run --out, run --json or sweep.")
    ],
    kind: Annotated[
        str | None,
        option(
            "--kind", "NAME", "snapshot, density or measures; for a sweep, landscape or curves."
        ),
    ] = None,
    out: Annotated[
        Path | None, option("--out", "FILE", "A .png, .svg or .pdf, or a .gif to animate.")
    ] = None,
    step: Annotated[int | None, option("--step", "INT", "Which frame. Default: the last.")] = None,
    replicate: Annotated[int | None, option("--replicate", "INT", "Default: the first.")] = None,
    measure: Annotated[
        list[str] | None, option("--measure", "NAME", "Repeatable, except for a sweep.")
    ] = None,
    along: Annotated[
        list[str] | None, option("--along", "NAME", "A sweep's parameter for x, and again for y.")
    ] = None,
    model: Annotated[str | None, option("--model", "NAME", "For a file that does not say.")] = None,
    preset: Preset = None,
    settings: Settings = None,
    columns: Columns = None,
    force: Force = False,
) -> None:
    """Draw a saved run or sweep."""
    from locust_bench.cli.plot_request import PlotRequest
    from locust_bench.errors import InputError, quoted
    from locust_bench.files import check_absent, check_readable, check_writable, replacing
    from locust_bench.wording import printable

    check_readable(file)
    out = out or file.with_suffix(".png")
    if (ending := out.suffix.lower()[1:]) not in ("png", "svg", "pdf", "gif"):
        raise InputError(f"the name {quoted(out)} must end in .png, .svg, .pdf or .gif")
    check_writable(out)
    if not force or out.resolve() == file.resolve():
        check_absent(out)
    request = PlotRequest(
        file=file,
        kind=kind,
        ending=ending,
        step=step,
        replicate=replicate,
        measures=measure or [],
        along=along or [],
        model=model,
        preset=preset,
        settings=settings,
        columns=columns,
    )
    picture = request.picture()
    with replacing(out) as target:
        target.write(picture)
    print(printable(f"Wrote {out}"))
