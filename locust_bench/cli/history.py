import sys
from typing import TYPE_CHECKING, Annotated

import typer

from locust_bench.cli.options import Backends, Device, Dtypes, Json, Models, Raw, Threshold, option
from locust_bench.errors import InputError, unknown
from locust_bench.timing import THRESHOLD_PERCENT

if TYPE_CHECKING:
    from locust_bench.history.checkout import Checkout
    from locust_bench.history.points import Store

app = typer.Typer(help="Record and inspect speed by commit, with ASV.", rich_markup_mode=None)
_METRICS = "step, raw-step, transfer, memory or compile."
_RECORDED_UNCHECKED = "recorded, but its validation is too old to check the runs that were timed"


@app.command()
def record(
    revisions: Annotated[
        str, typer.Argument(metavar="[RANGE]", help="A commit, or A..B.")
    ] = "HEAD",
    model: Annotated[
        list[str] | None, option("--model", "NAME", "Repeatable. Default: all.")
    ] = None,
    backend: Backends = None,
    dtype: Dtypes = None,
    n: Annotated[list[int] | None, option("--n", "INT", "Only these of bench's sizes.")] = None,
    metric: Annotated[
        list[str] | None, option("--metric", "NAME", f"Repeatable: {_METRICS}")
    ] = None,
    device: Device = 0,
    force: Annotated[
        bool, typer.Option("--force", help="Replace what is already recorded.")
    ] = False,
) -> None:
    """Validate and benchmark commits, and store the results."""
    from locust_bench.backends import runnable_backends
    from locust_bench.cli.terminal import paragraph, progress
    from locust_bench.history.checkout import Checkout
    from locust_bench.history.points import METRICS
    from locust_bench.history.recording import Recorder, Selection
    from locust_bench.validation import subjects

    checkout = Checkout()
    chosen = subjects(model or (), backend or (), dtype or (), device=device)
    sizes = sorted({size for subject in chosen for size in subject.model.bench_sizes})
    if strange := [size for size in n or () if size not in sizes]:
        raise InputError(
            f"--n {strange[0]} is not among the suite's sizes: {', '.join(map(str, sizes))}"
        )
    selection = Selection(
        models=list(dict.fromkeys(subject.model.name for subject in chosen)),
        backends=list(dict.fromkeys(subject.backend.name for subject in chosen)),
        dtypes=list(dict.fromkeys(subject.dtype for subject in chosen)),
        sizes=n or (),
        metrics=[_metric(name) for name in metric or METRICS],
        device=device,
    )
    checkout.require_clean()
    present = runnable_backends(device)
    recorder, commits = Recorder(checkout, selection, present), checkout.commits(revisions)
    wanted = [commit for commit in commits if force or not recorder.path_of(commit).exists()]
    if not wanted:
        reason = (
            "is already recorded on this machine. To replace it, add --force"
            if commits
            else "holds no commits"
        )
        raise InputError(f"{revisions} {reason}")

    outcomes, failed = dict.fromkeys(commits, "already recorded, and kept"), False
    with progress("recording", len(wanted)) as advance:
        for commit in wanted:
            advance(0, commit.short)
            try:
                problems = recorder.record(commit)
            except InputError as error:
                problems = [str(error)]
            success = "recorded" if recorder.rows_were_validated else _RECORDED_UNCHECKED
            outcomes[commit] = f"NOT recorded: {'; '.join(problems)}" if problems else success
            failed |= bool(problems)
            advance(1, commit.short)
    print(f"On {recorder.machine}:")
    print(
        "\n".join(paragraph(f"{commit.short} {text}", hang=9) for commit, text in outcomes.items())
    )
    raise typer.Exit(int(failed))


@app.command()
def show(
    models: Models = None,
    metric: Annotated[str, option("--metric", "NAME", _METRICS)] = "step",
    json: Json = None,
) -> None:
    """Show each benchmark along the commits, and where it stepped."""
    from locust_bench.cli.history_text import history_report, series_entries
    from locust_bench.cli.terminal import deliver
    from locust_bench.documents import document
    from locust_bench.files import check_writable
    from locust_bench.history.series import all_series
    from locust_bench.models import find_model

    check_writable(json)
    names = [find_model(name).name for name in models or ()]
    checkout, store = _open()
    every = all_series(store.points, checkout.ancestry(), _metric(metric))
    series = [each for each in every if not names or each.benchmark.model in names]
    if not series:
        raise InputError(
            "nothing of that is recorded on this branch. Run: locust-bench history record"
        )
    content = document(
        "history", metric=metric, series=series_entries(series), unreadable=store.problems
    )
    deliver(history_report(series, metric), json, content)


@app.command()
def check(
    against: Annotated[
        str | None, option("--against", "COMMIT", "Default: the one recorded before.")
    ] = None,
    threshold: Threshold = THRESHOLD_PERCENT,
    raw: Raw = False,
    device: Device = 0,
    json: Json = None,
) -> None:
    """Exit 1 if the newest recorded commit is slower on this machine."""
    from locust_bench.backends import runnable_backends
    from locust_bench.cli.comparison_text import judge
    from locust_bench.documents import document
    from locust_bench.history.points import machine_name
    from locust_bench.history.series import in_commit_order

    checkout, store = _open()
    present = runnable_backends(device)
    machine, ancestry = machine_name(document("history", present)["machine"]), checkout.ancestry()
    ours = [point for point in store.points if point.machine == machine]
    recorded = in_commit_order(ours, ancestry)
    baselines = in_commit_order(ours, checkout.commits(against)[-1:]) if against else recorded[:-1]
    if not recorded or not baselines:
        wanted = (
            f"{against} and a commit of this branch" if against else "two commits of this branch"
        )
        raise InputError(
            f"this needs {wanted} recorded on {machine}. Run: locust-bench history record"
        )
    (before, old), (commit, new) = baselines[-1], recorded[-1]
    title = f"{commit.short} against {before.short}, on {machine}"
    if commit != ancestry[-1]:
        title += f"\nHEAD ({ancestry[-1].short}) is not recorded."
    raise typer.Exit(judge(old.record(), new.record(), threshold, raw, json, title))


@app.command()
def publish() -> None:
    """Build ASV's website from the recorded results."""
    from locust_bench.history import asv_runs

    folder = asv_runs.publish(*_open())
    print(
        f"Built {folder}\nView it with: asv preview (the site needs a network; `report` does not)"
    )


def _open() -> "tuple[Checkout, Store]":
    from locust_bench.history.checkout import Checkout
    from locust_bench.history.points import load_store

    checkout = Checkout()
    store = load_store(checkout.results)
    for problem in store.problems:
        print(f"warning: skipped, since {problem}", file=sys.stderr)
    if not store.points:
        raise InputError("no history is recorded yet. Run: locust-bench history record")
    return checkout, store


def _metric(name: str) -> str:
    from locust_bench.history.points import METRICS

    if name not in METRICS:
        raise unknown("there is no metric", name, METRICS)
    return name
