import os
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from locust_bench.cli.options import Device, Dtypes, Json, Models, Raw, Threshold, option
from locust_bench.errors import InputError, unknown
from locust_bench.timing import SIDE_BY_SIDE_THRESHOLD_PERCENT, THRESHOLD_PERCENT

if TYPE_CHECKING:
    from locust_bench.history.checkout import Checkout
    from locust_bench.history.points import Store

app = typer.Typer(help="Compare, record and inspect speed by commit.", rich_markup_mode=None)
_METRICS = "step, raw-step, threaded-step, transfer, memory or compile."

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
    from locust_bench.cli.comparison_text import show
    from locust_bench.cli.terminal import progress
    from locust_bench.files import check_writable
    from locust_bench.history.checkout import Checkout
    from locust_bench.history.comparing import compare_commits
    from locust_bench.history.examining import Selection
    from locust_bench.timing.regressions import share_of

    check_writable(json)
    checkout, share = Checkout(), share_of(threshold)
    before, after = checkout.commit(base), None if new is None else checkout.commit(new)
    selection = Selection(model or (), backend or (), dtype or (), n or (), ["step"], device)
    with progress("comparing", 100) as advance:
        found = compare_commits(
            *(checkout, before, after, selection, share, threads or ()),
            report=lambda done, note: advance(100 * done, note),
        )
    title = f"{after.short if after else 'The working tree'} against {before.short}, side by side"
    if status := show(found, threshold, json, title, base=before.hash, new=after and after.hash):
        raise typer.Exit(status)
    if found.count("undecided") == len(found.changes):
        raise InputError(
            "no benchmark was decided. Try a quieter machine or a higher --threshold"
            if found.changes
            else "no benchmark could be timed on both sides"
        )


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
        list[str] | None, option("--metric", "NAME", f"Repeatable: {_METRICS}")
    ] = None,
    device: Device = 0,
    force: Annotated[
        bool, typer.Option("--force", help="Replace what is already recorded.")
    ] = False,
) -> None:
    """Validate and benchmark commits, and store the results."""
    from locust_bench.backends import runnable_backends
    from locust_bench.cli.history_text import outcome_text
    from locust_bench.cli.terminal import progress
    from locust_bench.history.checkout import Checkout
    from locust_bench.history.recording import WAITING, Outcome, Recorder, Selection

    checkout, metrics = Checkout(), [_metric(name) for name in metric or ()]
    selection = Selection(model or (), backend or (), dtype or (), n or (), metrics, device)
    recorder = Recorder(checkout, selection, runnable_backends(device))
    checkout.require_clean()
    if not (commits := checkout.commits(revisions)):
        raise InputError(f"{revisions} holds no commits")
    outcomes, lines = list[Outcome](), [f"On {recorder.machine}:"]
    with progress("recording", 100 * len(commits)) as advance:

        def report(share: float, note: str) -> None:
            if note == WAITING:
                print(note, file=sys.stderr, flush=True)
            advance(100 * share, f"{commits[len(outcomes)].short} {note}")

        for commit in commits:
            try:
                outcomes.append(recorder.add(commit, force, report))
            except InputError as error:
                if len(commits) == 1:
                    raise
                outcomes.append(Outcome(problems=[str(error)]))
            lines.append(outcome_text(commit, outcomes[-1], recorder.rows_were_validated))
    if not any(each.recorded or each.problems or each.notes for each in outcomes):
        raise InputError(
            f"{revisions} is already recorded on this machine. To replace it, add --force"
        )
    never = [
        v for k, v in outcomes[-1].strangers.items() if all(k in x.strangers for x in outcomes)
    ]
    if not never or any(each.recorded for each in outcomes):
        print("\n".join(lines))
    if never:
        raise InputError(never[0])
    raise typer.Exit(int(any(each.problems for each in outcomes)))


@app.command()
def show(
    models: Models = None,
    backend: RecordedBackends = None,
    metric: Annotated[str, option("--metric", "NAME", _METRICS)] = "step",
    json: Json = None,
) -> None:
    """Show each benchmark along the commits, and where it stepped."""
    from locust_bench.cli.history_text import history_report, series_entries
    from locust_bench.cli.terminal import deliver
    from locust_bench.documents import document
    from locust_bench.files import check_writable
    from locust_bench.history.series import Series, all_series
    from locust_bench.models import find_model

    check_writable(json)
    names = [find_model(name).name for name in models or ()]
    checkout, store = _open()

    def chosen(metric: str) -> list[Series]:
        every = all_series(store.points, checkout.ancestry(), metric, backend or ())
        return [each for each in every if not names or each.benchmark.model in names]

    if not (series := chosen(_metric(metric))):
        raise InputError(
            "nothing of that is recorded on this branch. Run: locust-bench history record"
        )
    threaded = chosen("threaded-step") if metric == "step" else []
    content = document(
        "history",
        metric=metric,
        series=series_entries(series),
        threaded_series=series_entries(threaded),
        unreadable=store.problems,
    )
    together = sorted([*series, *threaded], key=lambda each: (each.machine, each.benchmark))
    deliver(history_report(together, metric), json, content)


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
    from locust_bench.backends import runnable_backends
    from locust_bench.cli.comparison_text import require_overlap, show
    from locust_bench.documents import document
    from locust_bench.files import check_writable
    from locust_bench.history import checking
    from locust_bench.history.points import machine_name
    from locust_bench.timing.regressions import share_of

    check_writable(json)
    (checkout, store), share = _open(), share_of(threshold)
    machine = machine_name(document("history", runnable_backends(device))["machine"])
    commit, baselines, found, is_head = checking.check(
        checkout, store.points, machine, share, raw, against, backend or (), first_ok
    )
    bases = f" against {' and '.join(each.short for each in baselines)}" * bool(baselines)
    title = f"{commit.short}{bases}, on {machine}"
    if not is_head:
        title += f"\nHEAD ({checkout.commit('HEAD').short}) is not recorded."
    raise typer.Exit(show(require_overlap(found) if baselines else found, threshold, json, title))


@app.command()
def publish(backend: RecordedBackends = None) -> None:
    """Build ASV's website from the recorded results."""
    import shlex

    from locust_bench.history import asv_runs

    folder = os.path.relpath(asv_runs.publish(*_open(), backend or ()))
    print(
        f"Built {folder}\nView it with: python -m http.server -b 127.0.0.1 -d {shlex.quote(folder)}"
    )
    print("The site needs a network. `locust-bench report` does not.")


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
