"""Try every mutant, and report. It exits 1 if under 99% of those that matter were caught."""

import dataclasses
import multiprocessing
import sys
import tomllib
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from benchmarks.mutants.mutating import Mutant, mutants_of
from benchmarks.mutants.trying import MOST_SECONDS, Fate, fate_of
from benchmarks.reporting import markdown_table, publish
from locust_bench.models import MODELS
from locust_bench.system.machine import usable_cores

TARGET = 0.99
_COUNTS = ["Mutants", "Crashed", "Equivalent", "Failed", "Noted", "Missed"]


@dataclass(frozen=True)
class Reason:
    text: str
    equivalent: bool


@dataclass(frozen=True)
class Entry:
    mutant: Mutant
    fate: Fate
    reason: Reason

    @property
    def outcome(self) -> str:
        if self.fate.caught_by:
            return "Crashed" if self.fate.crashed else "Failed"
        if self.fate.habits:
            return "Noted"
        return "Equivalent" if self.reason.equivalent else "Missed"


def known_reasons() -> dict[tuple[str, str], Reason]:
    """By model and changed statement."""
    content = tomllib.loads(Path(__file__).with_name("survivors.toml").read_text("utf-8"))
    return {
        (model, now): Reason(group["reason"], group["equivalent"])
        for model, groups in content.items()
        for group in groups
        for now in group["mutants"]
    }


def _try_all(mutants: Sequence[Mutant]) -> list[Entry]:
    reasons, unexplained = known_reasons(), Reason("Not yet explained.", equivalent=False)
    entries = []
    with ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn")) as pool:
        for mutant, fate in zip(mutants, pool.map(fate_of, mutants), strict=True):
            entries.append(
                Entry(mutant, fate, reasons.get((mutant.model, mutant.now), unexplained))
            )
            if not fate.caught_by:
                progress = f"{len(entries)} of {len(mutants)}"
                print(f"{progress}, {entries[-1].outcome}: {mutant.now}", file=sys.stderr)
    return entries


def _tally(entries: Sequence[Entry], title: str, key: Callable[[Mutant], str]) -> str:
    groups: dict[str, Counter[str]] = {}
    for entry in entries:
        groups.setdefault(key(entry.mutant), Counter()).update(["Mutants", entry.outcome])
    groups["all"] = sum(groups.values(), Counter())
    rows = [[name, *(counts[each] for each in _COUNTS)] for name, counts in groups.items()]
    return markdown_table(rows, [title, *_COUNTS])


def _listed(entries: Sequence[Entry]) -> str:
    groups: dict[tuple[str, str], list[str]] = {}
    for entry in entries:
        mutant = entry.mutant
        line = f"line {mutant.line}: " * bool(mutant.line)
        groups.setdefault((mutant.model, entry.reason.text), []).append(f"- {line}`{mutant.now}`")
    blocks = (
        f"**{model}.** {why}\n\n" + "\n".join(lines) for (model, why), lines in groups.items()
    )
    return "\n\n".join(blocks) or "None."


def _noted(entries: Sequence[Entry]) -> str:
    by_habits = (
        dataclasses.replace(x, reason=Reason(f"It {'. It '.join(x.fate.habits)}.", False))
        for x in entries
    )
    return _listed(list(by_habits))


def _sections(entries: Sequence[Entry], failed: int, noted: int, missed: int) -> list[str]:
    total = failed + noted + missed
    catchers = Counter(x.fate.caught_by.split(":")[0] for x in entries if x.outcome == "Failed")
    doubted = [x for x in entries if x.fate.caught_by and x.reason.equivalent]
    return [
        f"Of {total:,} mutants, quick validation failed {failed:,}, gave {noted:,} only a note "
        f"and missed {missed:,}. With `--strict` a note fails too, which makes "
        f"{(failed + noted) / total:.1%}. The target for that is {TARGET:.0%}.",
        "A mutant is one of the six reference files with one mechanical change. It is validated as "
        f"a backend, in both dtypes with seed 0, for at most {MOST_SECONDS} s of CPU. The figure "
        "leaves out mutants that crash, since any check would notice them. It also leaves out "
        "equivalent mutants, whose results differ by no more than rounding. Those are "
        "model-labelled, each with its reason below. A survivor with no reason counts as missed.",
        _tally(entries, "Model", lambda mutant: mutant.model),
        _tally(entries, "Change", lambda mutant: mutant.kind),
        "The first check to fail was of this kind: "
        + ", ".join(f"{kind} for {count:,}" for kind, count in catchers.most_common())
        + ".",
        "## Missed",
        _listed([x for x in entries if x.outcome == "Missed"]),
        "## Only a note",
        _noted([x for x in entries if x.outcome == "Noted"]),
        "## Equivalent",
        _listed([x for x in entries if x.outcome == "Equivalent"]),
        *(["## Labelled equivalent, yet caught", _listed(doubted)] if doubted else []),
    ]


def main() -> int:
    entries = _try_all([mutant for model in sys.argv[2:] or MODELS for mutant in mutants_of(model)])
    counts = Counter(entry.outcome for entry in entries)
    failed, noted, missed = counts["Failed"], counts["Noted"], counts["Missed"]
    publish("Mutants of the reference", "make mutants", _sections(entries, failed, noted, missed))
    return int(failed + noted < TARGET * (failed + noted + missed))


if __name__ == "__main__":
    sys.exit(main())
