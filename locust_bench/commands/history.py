"""Speed by commit, in the git repository of the current folder."""

import os
import sys

from locust_bench.backends import (
    AUTO,
    SPECIALISTS,
    backend_names,
    check_device,
    find_backend,
    runnable_backends,
)
from locust_bench.commands.arguments import (
    Counts,
    Models,
    Names,
    by_name,
    counts,
    destination,
    listed,
)
from locust_bench.commands.compare import comparison_result, require_overlap
from locust_bench.commands.result import Result, keeping, saved
from locust_bench.errors import InputError, unknown
from locust_bench.history import checking, website
from locust_bench.history.asv_results import COUNTS, METRICS, CommitResults, machine_name, read_all
from locust_bench.history.checkout import Checkout
from locust_bench.history.comparing import compare_commits
from locust_bench.history.recording import Recorder, RecordSummary
from locust_bench.history.series import Series, all_series
from locust_bench.output.history import history_report, series_entries, summary_text
from locust_bench.output.terminal import progress, warn_skipped
from locust_bench.registry import find_model
from locust_bench.runs.setup import find_dtype
from locust_bench.storage.files import File
from locust_bench.storage.results import document
from locust_bench.system.console import for_the_shell
from locust_bench.timing import SIDE_BY_SIDE_THRESHOLD_PERCENT, THRESHOLD_PERCENT
from locust_bench.timing.judge import share_of
from locust_bench.timing.records import Selection

_WAITING = "waiting for another history record in this repository"


def compare(
    base: str,
    new: str | None = None,
    *,
    model: Models = None,
    backend: Names = None,
    dtype: Names = None,
    n: Counts = None,
    threads: Counts = None,
    threshold: float = SIDE_BY_SIDE_THRESHOLD_PERCENT,
    device: int | str = 0,
    json: File | None = None,
) -> Result:
    """Validate two commits, and time them side by side.

    Args:
        base: The commit, branch or tag to compare with.
        new: The commit to judge. By default, the working tree.
        model: A model's name or your own rules, or several. By default, the built-in models.
        backend: A backend's name or ``"module:Class"``, or several. By default, the repository's.
        dtype: ``"float32"`` or ``"float64"``. By default, both.
        n: One or more numbers of agents. By default, the sizes of ``bench``.
        threads: One or more numbers of threads. By default, one.
        threshold: The least slowdown that counts, in percent.
        device: The GPU's number, or a name such as cuda:1, mps or cpu.
        json: A file for the result.

    Returns:
        ``regressed`` is the verdict, and ``changes`` has a row for each benchmark.

    Raises:
        InputError: If no benchmark could be decided. The error's ``result`` has the timings.
    """
    json, checkout, share = destination(json), Checkout(), share_of(threshold)
    before, after = checkout.commit(base), None if new is None else checkout.commit(new)
    selection = _selection(model, backend, dtype, n, "step", device)
    with progress("comparing", 100) as advance:
        found = compare_commits(
            *(checkout, before, after, selection, share, counts("--threads", threads)),
            report=lambda done, note: advance(100 * done, note),
        )
    title = f"{after.short if after else 'The working tree'} against {before.short}, side by side"
    commits = {"base": before.hash, "new": after and after.hash}
    result = saved(comparison_result(found, threshold, title, **commits), json)
    only_counted = found.counts and not found.changes
    if not (found.regressed or only_counted) and found.count("undecided") == len(found.changes):
        with keeping(result):
            raise InputError(
                "no benchmark was decided. Try a quieter machine or a higher --threshold"
                if found.changes
                else "no benchmark could be timed on both sides"
            )
    return result


def record(
    revisions: str = "HEAD",
    *,
    model: Models = None,
    backend: Names = None,
    dtype: Names = None,
    n: Counts = None,
    metric: Names = None,
    device: int | str = 0,
    force: bool = False,
) -> Result:
    """Validate and time commits, and store the results in ``reports/history/``.

    Args:
        revisions: A commit, or a range such as ``"main~5..main"``.
        model: A model's name or your own rules, or several. By default, the built-in models.
        backend: A backend's name or ``"module:Class"``, or several. By default, the repository's.
        dtype: ``"float32"`` or ``"float64"``. By default, both.
        n: One or more of the sizes of ``bench``. By default, all three.
        metric: What to measure: ``"step"``, ``"transfer"``, ``"memory"``, ``"compile"`` or
            the ``"counts"`` of :func:`~locust_bench.profile`, or several. By default, all.
        device: The GPU's number, or a name such as cuda:1, mps or cpu.
        force: Whether to replace what is already recorded.

    Returns:
        ``commits`` says of each how many benchmarks were ``recorded``, and lists any ``problems``.
    """
    checkout, selection = Checkout(), _selection(model, backend, dtype, n, metric, device)
    recorder = Recorder(checkout, selection, runnable_backends(device))
    checkout.require_clean()
    if not (commits := checkout.commits(revisions)):
        raise InputError(f"{revisions} holds no commits")
    summaries, lines = list[RecordSummary](), [f"On {recorder.machine}:"]
    with progress("recording", 100 * len(commits)) as advance:

        def report(share: float, note: str) -> None:
            advance(100 * share, f"{commits[len(summaries)].short} {note}")

        def waiting() -> None:
            print(_WAITING, file=sys.stderr, flush=True)
            report(0, _WAITING)

        for commit in commits:
            try:
                summaries.append(recorder.add(commit, force, report, waiting))
            except InputError as error:
                if len(commits) == 1:
                    raise
                summaries.append(RecordSummary(problems=[str(error)]))
            lines.append(summary_text(commit, summaries[-1], recorder.rows_were_validated))

    if not any(x.recorded or x.counted or x.problems or x.notes for x in summaries):
        raise InputError(
            f"{revisions} is already recorded on this machine. To replace it, add --force"
        )
    entries = [{"commit": x.hash, **vars(each)} for x, each in zip(commits, summaries, strict=True)]
    failed = any(each.problems for each in summaries)
    result = Result({"kind": "record", "commits": entries}, "\n".join(lines), failed)
    for backend_name, reason in summaries[-1].strangers.items():
        if all(backend_name in each.strangers for each in summaries):
            refusal = InputError(reason)
            refusal.result = result if any(x.recorded or x.counted for x in summaries) else None
            raise refusal
    return result


def show(
    models: Models = None, *, backend: Names = None, metric: str = "step", json: File | None = None
) -> Result:
    """Show each recorded benchmark along the commits, and where its level changed.

    Args:
        models: A model's name, or several. By default, all.
        backend: A backend's name or ``"module:Class"``, or several. By default, all recorded.
        metric: ``"step"``, ``"raw-step"``, ``"threaded-step"``, ``"transfer"``, ``"memory"`` or
            ``"compile"``; or a GPU count: ``"host-calls"``, ``"launches"``, ``"instructions"`` or
            ``"critical-path"``.
        json: A file for the result.

    Returns:
        ``series`` has each benchmark's ``commits``, ``values`` and ``steps``.
    """
    json, names = destination(json), [find_model(name).name for name in listed(models)]
    (checkout, stored, unreadable), backends = _open(), _backends(backend)

    def chosen(metric: str) -> list[Series]:
        every = all_series(stored, checkout.ancestry(), metric, backends)
        return [each for each in every if not names or each.benchmark.model in names]

    if not (series := chosen(_metric(metric))) and metric == "step":
        series = chosen(metric := "critical-path")  # a GPU backend, on a machine without a GPU
    if not series:
        raise InputError(
            "nothing of that is recorded on this branch. Run: locust-bench history record"
        )
    threaded = chosen("threaded-step") if metric == "step" else []
    content = document(
        "history",
        metric=metric,
        series=series_entries(series),
        threaded_series=series_entries(threaded),
        unreadable=unreadable,
    )
    together = sorted([*series, *threaded], key=lambda each: (each.machine, each.benchmark))
    return saved(Result(content, history_report(together, metric)), json)


def check(
    *,
    against: str | None = None,
    backend: Names = None,
    first_ok: bool = False,
    threshold: float = THRESHOLD_PERCENT,
    raw: bool = False,
    device: int | str = 0,
    json: File | None = None,
) -> Result:
    """Say whether the newest recorded commit is slower than what came before, or wrong.

    Args:
        against: The commit to compare with. By default, the one recorded before.
        backend: Backends that must have been recorded at HEAD. By default, all are judged.
        first_ok: Whether to pass if HEAD is the first commit to be recorded.
        threshold: The least slowdown that counts, in percent.
        raw: Whether to judge the times as the clock gave them, without correcting for changes in
            the machine's own speed.
        device: The number or name of the device that was used.
        json: A file for the result.

    Returns:
        ``regressed`` is the verdict, and ``changes`` has a row for each benchmark.
    """
    json, (checkout, stored, _), share = destination(json), _open(), share_of(threshold)
    machine = machine_name(document("history", runnable_backends(device))["machine"])
    commit, baselines, found, is_head = checking.check(
        checkout, stored, machine, share, raw, against, _backends(backend), first_ok
    )
    bases = f" against {' and '.join(each.short for each in baselines)}" * bool(baselines)
    title = f"{commit.short}{bases}, on {machine}"
    if not is_head:
        title += f"\nHEAD ({checkout.commit('HEAD').short}) is not recorded."
    found = require_overlap(found) if baselines else found
    return saved(comparison_result(found, threshold, title), json)


def publish(*, backend: Names = None) -> Result:
    """Build a website of the recorded results, with ASV.

    Args:
        backend: A backend's name or ``"module:Class"``, or several. By default, all recorded.

    Returns:
        ``folder`` is where the site is.
    """
    checkout, stored, _ = _open()
    folder = os.path.relpath(website.publish(checkout, stored, _backends(backend)))
    lines = [
        f"Built {folder}",
        f"View it with: python -m http.server -b 127.0.0.1 -d {for_the_shell(folder)}",
        "The site needs a network. `locust-bench report` does not.",
    ]
    return Result({"kind": "publish", "folder": folder}, "\n".join(lines))


def _selection(
    model: Models, backend: Names, dtype: Names, n: Counts, metric: Names, device: int | str
) -> Selection:
    dtypes = [find_dtype(each).name for each in listed(dtype)]
    metrics = [
        x for each in listed(metric) for x in (COUNTS if each == "counts" else [_metric(each)])
    ]
    names = [find_model(each).name for each in listed(model)]
    backends, optional = _backends(backend), () if backend else SPECIALISTS
    sizes = counts("--n", n)
    for name in (x for x in backends if ":" not in x and x not in backend_names()):
        raise unknown("there is no backend", name, backend_names(), "locust-bench backends")
    check_device(device)
    return Selection(names, backends, dtypes, sizes, metrics, device, optional)


def _backends(given: Names) -> list[str]:
    if AUTO in (names := [by_name(each) for each in listed(given)]):
        find_backend(AUTO)  # which refuses it
    return names


def _open() -> tuple[Checkout, list[CommitResults], list[str]]:
    checkout = Checkout()
    stored, unreadable = read_all(checkout.results)
    for problem in unreadable:
        warn_skipped(problem)
    if not stored:
        raise InputError("no history is recorded yet. Run: locust-bench history record")
    return checkout, stored, unreadable


def _metric(name: str) -> str:
    if name not in METRICS:
        raise unknown("there is no metric", name, METRICS)
    return name
