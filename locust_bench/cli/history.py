from typing import Annotated

import typer

from locust_bench.cli.options import Device, Dtypes, Json, Models, Raw, Threshold, option
from locust_bench.cli.printing import perform
from locust_bench.timing import SIDE_BY_SIDE_THRESHOLD_PERCENT, THRESHOLD_PERCENT

app = typer.Typer(help="Compare, record and inspect speed by commit.", rich_markup_mode=None)
_METRICS = "step, raw-step, threaded-step, transfer, memory, compile"
_COUNTS = "host-calls, launches, instructions or critical-path"

ModelOptions = Annotated[list[str] | None, option("--model", "NAME", "Repeatable. Default: all.")]
TimedBackends = Annotated[
    list[str] | None,
    option("--backend", "NAME", "Or module:Class. Repeatable. Default: the repository's own."),
]
RecordedBackends = Annotated[
    list[str] | None,
    option("--backend", "NAME", "Or module:Class. Repeatable. Default: all that are recorded."),
]


@app.command()
def compare(
    base: Annotated[str, typer.Argument(metavar="BASE", help="A commit, branch or tag.")],
    new: Annotated[
        str | None, typer.Argument(metavar="[NEW]", help="Default: the working tree.")
    ] = None,
    model: ModelOptions = None,
    backend: TimedBackends = None,
    dtype: Dtypes = None,
    n: Annotated[
        list[int] | None, option("--n", "INT", "Agents. Repeatable. Default: bench's sizes.")
    ] = None,
    threads: Annotated[
        list[int] | None, option("--threads", "INT", "Repeatable. Default: 1.")
    ] = None,
    threshold: Threshold = SIDE_BY_SIDE_THRESHOLD_PERCENT,
    device: Device = 0,
    json: Json = None,
) -> None:
    """Time two commits side by side, now. Exit 1 if NEW is slower or wrong."""
    perform("history.compare", locals())


@app.command()
def record(
    revisions: Annotated[
        str, typer.Argument(metavar="[RANGE]", help="A commit, or A..B.")
    ] = "HEAD",
    model: ModelOptions = None,
    backend: TimedBackends = None,
    dtype: Dtypes = None,
    n: Annotated[list[int] | None, option("--n", "INT", "Only these of bench's sizes.")] = None,
    metric: Annotated[
        list[str] | None, option("--metric", "NAME", f"Repeatable: {_METRICS} or counts.")
    ] = None,
    device: Device = 0,
    force: Annotated[
        bool, typer.Option("--force", help="Replace what is already recorded.")
    ] = False,
) -> None:
    """Validate and benchmark commits, and store the results."""
    perform("history.record", locals())


@app.command()
def show(
    models: Models = None,
    backend: RecordedBackends = None,
    metric: Annotated[str, option("--metric", "NAME", f"{_METRICS}, {_COUNTS}.")] = "step",
    json: Json = None,
) -> None:
    """Show each benchmark along the commits, and where it stepped."""
    perform("history.show", locals())


@app.command()
def check(
    against: Annotated[
        str | None, option("--against", "COMMIT", "Default: the one recorded before.")
    ] = None,
    backend: RecordedBackends = None,
    first_ok: Annotated[
        bool, typer.Option("--first-ok", help="Pass if HEAD is the first recorded commit.")
    ] = False,
    threshold: Threshold = THRESHOLD_PERCENT,
    raw: Raw = False,
    device: Device = 0,
    json: Json = None,
) -> None:
    """Exit 1 if the newest recorded commit is slower or wrong."""
    perform("history.check", locals())


@app.command()
def publish(backend: RecordedBackends = None) -> None:
    """Build ASV's website from the recorded results."""
    perform("history.publish", locals())
