"""How `bench` treats backends that were written from the manual: `make corpus`.

Each backend's result is kept under build/, by commit, so an interrupted run goes on where it was.
"""

import importlib
import importlib.util
import json
import multiprocessing
import shutil
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import locust_bench
from benchmarks.reporting import markdown_table, measured_commit, publish
from locust_bench.storage.files import make_folder, write_text
from locust_bench.system.machine import usable_cores
from locust_bench.validation import checks_of, subjects

_AGENTS = 40


def benched(model: str, backend: str) -> dict[str, Any]:
    began = time.perf_counter()
    rows = locust_bench.bench(model, backend=backend, n=_AGENTS, samples=6).results
    return {
        "ranked": [row["status"] == "timed" for row in rows],
        "largest_n": min(row["validated_up_to"] or 0 for row in rows),
        "notes": sorted({note for row in rows for note in row["notes"]}),
        "reason": max(row["reason"] for row in rows),
        "seconds": time.perf_counter() - began,
    }


def stopped(model: str, backend: str) -> dict[str, Any]:
    """One failed check keeps a dtype from being ranked, so the others need not be made."""
    failures = [
        next((check.name for check in checks_of(subject) if check.status == "fail"), "")
        for subject in subjects([model], [backend])
    ]
    return {"ranked": [], "reason": failures[0]} if all(failures) else benched(model, backend)


def _kept(job: Callable[[str, str], Any], model: str, backend: str, folder: Path) -> Any:
    if not (path := folder / f"{backend.replace(':', '.')}.json").exists():
        write_text(path, json.dumps(job(model, backend)))
    return json.loads(path.read_text())


def is_at_hand(needs: str | None) -> bool:
    return not needs or bool(
        shutil.which(needs) if "+" in needs else importlib.util.find_spec(needs)
    )


def _short(name: str) -> str:
    return name.removeprefix("tests.corpus.")


def main() -> int:
    every = importlib.import_module("tests.corpus").PAIRS
    pairs = [pair for pair in every if is_at_hand(pair.needs)]
    make_folder(folder := Path("build", "corpus", measured_commit()))
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(usable_cores(), context, max_tasks_per_child=1) as pool:
        jobs = {
            name: pool.submit(_kept, job, pair.model, name, folder)
            for pair in pairs
            for job, name in ((benched, pair.right), (stopped, pair.wrong))
        }
        found = {name: job.result() for name, job in jobs.items()}
    right = sum(all(found[pair.right]["ranked"]) for pair in pairs)
    wrong = sum(any(found[pair.wrong]["ranked"]) for pair in pairs)
    rows = [
        [
            _short(pair.right),
            "yes" if all(own["ranked"]) else f"NO: {own['reason']}",
            f"{own['largest_n']:,}",
            len(own["notes"]),
            f"{own['seconds']:.0f}",
            pair.wrong.partition(":")[2],
            "RANKED" if any(twin["ranked"]) else twin["reason"],
        ]
        for pair in pairs
        for own, twin in [(found[pair.right], found[pair.wrong])]
    ]
    headers = ["Right", "Ranked", "Up to N", "Notes", "Seconds", "Wrong twin", "Stopped by"]
    left_out = [f"{_short(x.right)} (needs {x.needs})" for x in every if x not in pairs]
    sections = [
        f"`bench` ranked {right} of {len(pairs)} right backends, and {wrong} of their "
        f"{len(pairs)} wrong twins.",
        "The backends are in `tests/corpus/`. A language model wrote them from the manual, without "
        "sight of the validator, so right and wrong are model-labelled. Each twin has one bug. "
        f"Each backend is benched alone with {_AGENTS} agents. A right one must be ranked in every "
        "dtype that it offers, and a wrong one in none, for which one failed check is enough. "
        "Seconds are for all of its dtypes, with "
        "one backend at work on each core.",
        markdown_table(rows, headers),
        *[f"Left out: {', '.join(left_out)}."] * bool(left_out),
    ]
    publish("Backends as users write them", "make corpus", sections)
    return int(right < len(pairs) or wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
