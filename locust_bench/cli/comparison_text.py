"""A comparison as the terminal shows it."""

import dataclasses
import math
from pathlib import Path

from locust_bench.cli.terminal import deliver, paragraph, table
from locust_bench.documents import document
from locust_bench.errors import InputError
from locust_bench.files import check_writable
from locust_bench.timing.regressions import Comparison, Record, compare


def judge(
    old: Record, new: Record, percent: float, raw: bool, json: Path | None, title: str = ""
) -> int:
    """Compare, report, and return the exit status."""
    if not 0 <= percent < math.inf:
        raise InputError(f"--threshold must be a percentage of at least 0, not {percent:g}")
    check_writable(json)
    found = compare(old, new, percent / 100, raw)
    if not found.changes and not found.invalid:
        missing = (
            f", and {len(found.vanished)} vanished, such as {found.vanished[0]}"
            if found.vanished
            else ""
        )
        raise InputError(f"the two have no benchmark with enough samples in common{missing}")
    content = document(
        "compare",
        regressed=found.regressed,
        threshold=percent / 100,
        changes=[
            x.benchmark._asdict()
            | {k: v for k, v in dataclasses.asdict(x).items() if k != "benchmark"}
            for x in found.changes
        ],
        **{
            name: [x._asdict() for x in getattr(found, name)]
            for name in ("vanished", "added", "invalid")
        },
        warnings=found.warnings,
        upgrades=found.upgrades,
    )
    deliver("\n\n".join(filter(None, [title, *_sections(found, percent)])), json, content)
    return int(found.regressed)


def _sections(found: Comparison, percent: float) -> list[str]:
    words = {"slower": "SLOWER", "faster": "faster", "same": ""}
    rows = [
        [x.benchmark, f"{x.raw_ratio - 1:+.0%}", f"{x.ratio - 1:+.0%}", words[x.verdict]]
        for x in found.changes
    ]
    notes = [f"Warning: {each}." for each in found.warnings]
    notes += [f"Versions: {'; '.join(found.upgrades)}."] if found.upgrades else []
    for label, benchmarks in (
        ("Vanished", found.vanished),
        ("New", found.added),
        ("FAILED validation", found.invalid),
    ):
        notes += [f"{label}: {each}" for each in benchmarks]
    slower = sum(change.verdict == "slower" for change in found.changes)
    ending = f"{slower or 'None'} of {len(rows)} got slower by more than {percent:g}%"
    ending += f", and {len(found.invalid)} failed validation." if found.invalid else "."
    changes = (
        table(rows, ["benchmark", "time", "steadied", "verdict"], right=(1, 2)) if rows else ""
    )
    return [changes, "\n".join(paragraph(note, hang=2) for note in notes), ending]
