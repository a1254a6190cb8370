"""What the report says, section by section."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from locust_bench.engine import labelled
from locust_bench.errors import InputError
from locust_bench.formatting import NOTED, footnote, passes, times
from locust_bench.history.asv_results import read_all
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.history.series import ENOUGH_POINTS, all_series
from locust_bench.report.figures import history_chart, scaling_chart
from locust_bench.report.machines import Work, labels_of, rate_with_interval, side_by_side, work_of
from locust_bench.report.pages import Block, Figure, Heading, Table
from locust_bench.storage.results import malformed
from locust_bench.system.machine import describe
from locust_bench.timing.bench import Result
from locust_bench.timing.ranking import advised
from locust_bench.timing.stored import record_of


def report_blocks(
    documents: Mapping[Path, dict[str, Any]], warn: Callable[[str], None]
) -> list[Block]:
    labels, are_several = labels_of(list(documents)), len(documents) > 1
    benches = [path for path, content in documents.items() if content["kind"] == "bench"]
    origins: list[Block] = []
    tallies: dict[str, dict[tuple[str, str, str], str]] = {}
    rates: dict[str, list[tuple[Result, Work]]] = {}
    speed: list[Block] = []
    habits: list[Block] = []
    for number, (path, content) in enumerate(documents.items(), 1):
        with malformed(path):
            machine = describe(content["machine"])
            header, whose = f"{labels[path]}: {machine}", f" in {labels[path]}" * are_several
            origins.append(
                f"From {content['kind']}{whose}, run at {content['created']} on {machine}."
            )
            tallies[header] = _tallies(content)
            for who, own in _habits(content).items():
                habits += [footnote("{} on {} {}".format(*who) + whose, own)] if own else []
            if path in benches:
                results = _results(content)
                works = (work_of(row, content) for row in content["results"])
                rates[header] = list(zip(results, works, strict=True))
                figure_name = "scaling" + (f"-{number}" if speed else "")
                speed += _speed(results, figure_name, f" in {header}" * (len(benches) > 1))
    return [
        Heading("locust-bench report", 1),
        "Made by locust-bench report.",
        *origins,
        Heading("Validation"),
        _validation_table(tallies),
        *habits,
        *(side_by_side(rates) if len(benches) > 1 else ()),
        *speed,
        Heading("History"),
        *_history(warn),
    ]


def _validation_table(tallies: Mapping[str, Mapping[tuple[str, str, str], str]]) -> Table:
    """With a column for each file, so that a failure shows where it was; or else for each dtype."""
    subjects = sorted({who for own in tallies.values() for who in own})
    if len(tallies) > 1:
        rows = [[*who, *(own.get(who, "") for own in tallies.values())] for who in subjects]
        return Table(["Model", "Backend", "dtype", *tallies], rows)
    (own,), dtypes = tallies.values(), sorted({who[2] for who in subjects})
    pairs = dict.fromkeys(who[:2] for who in subjects)
    rows = [[*pair, *(own.get((*pair, dtype), "") for dtype in dtypes)] for pair in pairs]
    return Table(["Model", "Backend", *dtypes], rows)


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


def _results(content: dict[str, Any]) -> list[Result]:
    record_of(content)  # refuses samples that are not positive numbers
    known = {field.name for field in dataclasses.fields(Result)}
    return [Result(**{k: v for k, v in each.items() if k in known}) for each in content["results"]]


def _speed(results: Sequence[Result], figure_name: str, whose: str) -> Iterator[Block]:
    yield Heading(f"Ranking{whose}")
    yield "Median agent-steps per second, with the 95% interval. Only what validated is ranked."
    if results and (results[0].after or results[0].init):
        yield f"The swarms were timed {results[0].state}."
    if lost := dict.fromkeys(each.model for each in results if each.float32_loss):
        yield f"A step of {', '.join(lost)} does not always survive float32. Use float64 there."
    groups = itertools.groupby(results, lambda each: (each.model, each.n, each.replicates))
    contests = (list(group) for _, group in groups)
    yield Table(
        ["Model", "N", "Use", "Rate", "Faster than"], [_ranking_row(each) for each in contests]
    )
    if any(each.validated and each.samples for each in results):
        yield Heading(f"Scaling{whose}")
        yield Figure(
            figure_name, "Agent-steps per second against N, for each model", scaling_chart(results)
        )


def _ranking_row(contest: Sequence[Result]) -> list[str]:
    where = [contest[0].model, contest[0].size]
    if not (found := advised(contest)):
        return [*where, "nothing was timed", "", ""]
    rivals = (
        f"{x.result.backend} {x.result.dtype}{x.result.mark}: "
        + ("tie" if x.tied else times(x.factor.value))
        for x in found.rivals
    )
    winner = f"{found.winner.backend} {found.winner.dtype}{found.winner.mark}"
    winner += ", which loses the step" * bool(found.winner.float32_loss)
    return [*where, winner, rate_with_interval(found.winner), "; ".join(rivals)]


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
