"""What the report says, section by section."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from locust_bench.engine import labelled
from locust_bench.errors import InputError
from locust_bench.formatting import NOTED, footnote, passes, times, with_prefix
from locust_bench.history.asv_results import read_all
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.history.series import ENOUGH_POINTS, all_series
from locust_bench.intervals import median
from locust_bench.report.figures import history_chart, scaling_chart
from locust_bench.report.pages import Block, Figure, Heading, Table
from locust_bench.storage.results import malformed
from locust_bench.system.machine import describe
from locust_bench.timing.bench import Result
from locust_bench.timing.ranking import standing
from locust_bench.timing.stored import record_of


def report_blocks(
    documents: Mapping[Path, dict[str, Any]], warn: Callable[[str], None]
) -> list[Block]:
    origins: list[Block] = []
    tallies: dict[tuple[str, str], dict[str, str]] = {}
    speed: list[Block] = []
    habits: dict[tuple[str, str, str], list[str]] = {}
    for number, (path, content) in enumerate(documents.items(), 1):
        with malformed(path):
            machine = describe(content["machine"])
            origins.append(f"From {content['kind']}, run at {content['created']} on {machine}.")
            for (model, backend, dtype), tally in _tallies(content).items():
                row = tallies.setdefault((model, backend), {})
                row[dtype] = tally if not row.get(dtype, "").startswith("FAILED") else row[dtype]
            habits |= _habits(content)
            if content["kind"] == "bench":
                speed += _speed(content, "scaling" + (f"-{number}" if speed else ""))
    dtypes = sorted({dtype for row in tallies.values() for dtype in row})
    matrix = [
        [*key, *(row.get(dtype, "") for dtype in dtypes)] for key, row in sorted(tallies.items())
    ]
    return [
        Heading("locust-bench report", 1),
        "Made by locust-bench report.",
        *origins,
        Heading("Validation"),
        Table(["Model", "Backend", *dtypes], matrix),
        *(footnote("{} on {} {}".format(*who), own) for who, own in habits.items() if own),
        *speed,
        Heading("History"),
        *_history(warn),
    ]


def _tallies(content: Mapping[str, Any]) -> dict[tuple[str, str, str], str]:
    if content["kind"] == "bench":
        return {
            (x["model"], x["backend"], x["dtype"]): (
                "passed" + NOTED * bool(x.get("notes")) if x["validated"] else "FAILED"
            )
            for x in content["results"]
        }
    counts: dict[tuple[str, str, str], Counter[str]] = {}
    for check in content["checks"]:
        key = check["model"], labelled(check["backend"], check["emulated"]), check["dtype"]
        counts.setdefault(key, Counter())[check["status"]] += 1
    return {key: passes(x["pass"], x["fail"], x["note"]) for key, x in counts.items()}


def _habits(content: Mapping[str, Any]) -> dict[tuple[str, str, str], list[str]]:
    if content["kind"] == "bench":
        return {
            (x["model"], x["backend"], x["dtype"]): [*map(str, x.get("notes", []))]
            for x in content["results"]
            if x["validated"]
        }
    found: dict[tuple[str, str, str], list[str]] = {}
    for check in content["checks"]:
        own = found.setdefault((check["model"], check["backend"], check["dtype"]), [])
        if check["status"] == "note" and check["habit"] not in own:
            own.append(str(check["habit"]))
    return found


def _speed(content: dict[str, Any], figure_name: str) -> Iterator[Block]:
    record_of(content)  # refuses samples that are not positive numbers
    known = {field.name for field in dataclasses.fields(Result)}
    results = [
        Result(**{k: v for k, v in each.items() if k in known}) for each in content["results"]
    ]
    yield Heading("Ranking")
    yield "Median agent-steps per second, with the 95% interval. Only what validated is ranked."
    groups = itertools.groupby(results, lambda each: (each.model, each.n, each.replicates))
    contests = (list(group) for _, group in groups)
    yield Table(
        ["Model", "N", "Use", "Rate", "Faster than"], [_ranking_row(each) for each in contests]
    )
    if any(each.validated and each.samples for each in results):
        yield Heading("Scaling")
        yield Figure(
            figure_name, "Agent-steps per second against N, for each model", scaling_chart(results)
        )


def _ranking_row(contest: Sequence[Result]) -> list[str]:
    where = [contest[0].model, contest[0].size]
    if not (found := standing(contest)):
        return [*where, "nothing was timed", "", ""]
    rate = median(found.winner.samples)
    rivals = (
        f"{x.result.backend} {x.result.dtype}{x.result.mark}: "
        + ("tie" if x.tied else times(x.factor.value))
        for x in found.rivals
    )
    interval = f"{with_prefix(rate.value)} ({with_prefix(rate.low)} to {with_prefix(rate.high)})"
    winner = f"{found.winner.backend} {found.winner.dtype}{found.winner.mark}"
    return [*where, winner, interval, "; ".join(rivals)]


def _history(warn: Callable[[str], None]) -> Iterator[Block]:
    try:
        checkout = Checkout()
    except InputError:
        yield "History is kept in a git repository, and this report was made outside one."
        return
    (stored, problems), ancestry = read_all(checkout.results), checkout.ancestry()
    for problem in problems:
        warn(problem)
    series = list(all_series(stored, ancestry, "step"))
    if not series:
        yield "None is recorded yet. Run: locust-bench history record"
    for number, (machine, group) in enumerate(
        itertools.groupby(series, lambda each: each.machine), 1
    ):
        ours = list(group)
        recorded = {commit for each in ours for commit in each.commits}
        commits = [commit for commit in ancestry if commit in recorded]
        yield Heading(machine, 3)
        few = any(each.is_doubtful for each in ours)
        caution = f" With under {ENOUGH_POINTS} commits, detected steps are often wrong." * few
        yield f"Step times on one thread, corrected for the machine's changing speed.{caution}"
        chart = history_chart(ours, [commit.short for commit in commits])
        yield Figure(f"history-{number}", "Step time by commit, for each model", chart)
        steps: dict[Commit, list[str]] = {commit: [] for commit in commits}
        for each in ours:
            for step in each.steps:
                steps[step.commit].append(f"{each.benchmark} {step.ratio - 1:+.0%}")
        rows = [[commit.short, commit.subject, "; ".join(steps[commit])] for commit in commits]
        yield Table(["Commit", "Subject", "Steps in time"], rows)
