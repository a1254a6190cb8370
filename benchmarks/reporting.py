"""Markdown reports that say how and where they were made."""

import hashlib
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from tabulate import tabulate

from locust_bench.intervals import Estimate
from locust_bench.storage.files import STDOUT, write_text
from locust_bench.system.machine import describe, fingerprint


def markdown_table(rows: Iterable[Sequence[object]], headers: Sequence[str]) -> str:
    return tabulate(rows, headers, tablefmt="github", disable_numparse=True)


def factor(estimate: Estimate) -> str:
    digits = 0 if estimate.value >= 100 else 1 if estimate.value >= 3 else 2
    value, low, high = (f"{each:.{digits}f}" for each in estimate)
    return f"{value}× ({low}–{high})"


def measured_commit() -> str:
    """Its short hash. If the code differs from it, a digest of the difference follows."""

    def git(*words: str) -> bytes:
        return subprocess.run(["git", *words], capture_output=True, check=False).stdout

    commit = git("rev-parse", "--short", "HEAD").decode().strip() or "unknown"
    changes = git("diff", "HEAD", "--", ".", ":!reports", ":!*.md")
    return commit + f"+{hashlib.sha256(changes).hexdigest()[:6]}" * bool(changes)


_AT_THE_START = measured_commit()


def publish(title: str, command: str, sections: Iterable[str]) -> None:
    """Print the report, and write it to the path on the command line if there is one."""
    machine = fingerprint()
    versions = ", ".join(
        f"{name} {version}" for name, version in machine["libraries"].items() if version
    )
    origin = (
        f"Made by `{command}` at commit {_AT_THE_START} on {describe(machine)}; "
        f"Python {machine['python']}, {versions}."
    )
    text = "\n\n".join([f"# {title}", origin, *sections]) + "\n"
    for path in dict.fromkeys([STDOUT, *map(Path, sys.argv[1:2])]):
        write_text(path, text)
