"""A comparison for the terminal and for JSON."""

import statistics
from collections.abc import Iterator, Sequence
from typing import Any

from locust_bench.formatting import NOTED, count, footnote
from locust_bench.output.terminal import paragraph, table
from locust_bench.storage.results import document
from locust_bench.timing.regressions import Change, Comparison

_WORDS = {"slower": "SLOWER", "faster": "faster", "same": "", "undecided": "undecided"}
_COUNT_WORDS = {"slower": "MORE", "faster": "fewer", "same": ""}
_WORTH_A_NOTE = 0.1


def comparison_document(found: Comparison, percent: float) -> dict[str, Any]:
    return document(
        "compare",
        regressed=found.regressed,
        threshold=percent / 100,
        changes=[_entry(x, found.habits.get(x.benchmark.subject, [])) for x in found.changes],
        **{
            name: [x._asdict() | {"reason": found.reasons.get(x, "")} for x in getattr(found, name)]
            for name in ("vanished", "added", "invalid", "lost")
        },
        counts=[
            x.benchmark._asdict() | {k: v for k, v in x._asdict().items() if k != "benchmark"}
            for x in found.counts
        ],
        warnings=found.warnings,
        upgrades=found.upgrades,
        notes=found.notes,
    )


def comparison_report(found: Comparison, percent: float, title: str) -> str:
    headers = ["benchmark", "time", "95% range", "by", "verdict"]
    rows = [_row(x, x.benchmark.subject in found.habits) for x in found.changes]
    sections = [
        "\n".join(map(paragraph, title.splitlines())),
        table(rows, headers, right=(1, 2)) if found.changes else "",
        _count_table(found),
        "\n".join(paragraph(note, hang=2) for note in _notes(found)),
        paragraph(_ending(found, percent)),
    ]
    return "\n\n".join(filter(None, sections))


def _entry(change: Change, habits: Sequence[str]) -> dict[str, Any]:
    low, ratio, high = change.ratios
    return change.benchmark._asdict() | {
        "ratio": ratio,
        "raw_ratio": change.raw_ratio,
        "p_value": change.difference.evidence.p_value,
        "verdict": change.verdict,
        "interval": (low, high),
        "judged_by": change.judged_by,
        "processes": change.processes,
        "notes": list(habits),
    }


def _row(change: Change, is_noted: bool) -> list[object]:
    low, ratio, high = (f"{round(100 * (x - 1)):+,}" if x < 100 else "∞" for x in change.ratios)
    time = f"{ratio}%" if change.ratios[1] < 100 else f"{change.ratios[1]:,.0f}×"
    name = f"{change.benchmark}{NOTED * is_noted}"
    return [name, time, f"{low} to {high}%", change.judged_by, _WORDS[change.verdict]]


def _count_table(found: Comparison) -> str:
    """Only those that differ, since most do not."""
    rows = [
        [x.benchmark, x.metric, count(x.new), f"{x.new / x.old - 1:+.1%} {_COUNT_WORDS[x.verdict]}"]
        for x in found.counts
        if x.new != x.old
    ]
    return table(rows, ["emulated", "count", "now", "change"], right=[2]) if rows else ""


def _notes(found: Comparison) -> Iterator[str]:
    yield from (f"Warning: {each}." for each in found.warnings)
    yield from found.notes
    for subject in dict.fromkeys(x.benchmark.subject for x in found.changes):
        if habits := found.habits.get(subject):
            yield footnote(subject, habits)
    if found.upgrades:
        yield f"Versions: {'; '.join(found.upgrades)}."
    drift = statistics.median([x.raw_ratio / x.ratios[1] for x in found.changes] or [1]) - 1
    if abs(drift) > _WORTH_A_NOTE:
        yield f"The machine itself changed the times by about {drift:+.0%}, which is left out."
    for label, benchmarks in (
        ("Vanished", found.vanished),
        ("New", found.added),
        ("FAILED validation", found.invalid),
        ("NO LONGER RUNS", found.lost),
    ):
        for each in benchmarks:
            reason = found.reasons.get(each, "").removeprefix("failed validation").lstrip(":, ")
            yield f"{label}: {each}" + f" ({reason})" * bool(reason)


def _ending(found: Comparison, percent: float) -> str:
    slower, undecided = found.count("slower"), found.count("undecided")
    grown = sum(change.verdict == "slower" for change in found.counts)
    sentences = [
        f"{slower or 'None'} of {len(found.changes)} got slower by more than {percent:g}%."
        * bool(found.changes),
        f"For {undecided}, the timings were too noisy to tell." * bool(undecided),
        f"{grown or 'None'} of {len(found.counts)} GPU counts grew by more than {percent:g}%."
        * bool(found.counts),
        f"{len(found.invalid)} failed validation." * bool(found.invalid),
        f"{len(found.lost)} can no longer run." * bool(found.lost),
    ]
    if undecided and not slower:
        sentences[0] = f"{len(found.changes) - undecided} of {len(found.changes)} are no slower, "
        sentences[0] += f"to within {percent:g}%."
    return " ".join(filter(None, sentences)) or "There is nothing to compare yet."
