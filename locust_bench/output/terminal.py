"""Text for an 80-column terminal. Results go to stdout, and progress to stderr."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from tabulate import tabulate

from locust_bench.formatting import printable
from locust_bench.system.console import fitted

_MARKS_WITHOUT_A_TERMINAL = 5


def width() -> int:
    return max(60, min(shutil.get_terminal_size().columns, 120))


def table(
    rows: Iterable[Sequence[object]], headers: Sequence[str], right: Iterable[int] = ()
) -> str:
    """Columns numbered in `right` are right-aligned. The last one wraps to fit the terminal."""
    cells = [[fitted(printable(str(cell))) for cell in row] for row in rows]
    *leading, _ = zip([f"{header}  " for header in headers], *cells, strict=True)
    room = width() - sum(max(map(len, column)) + 2 for column in leading)
    for row in cells:
        row[-1] = textwrap.fill(row[-1], max(room, 12))
    aligned = set(right)
    sides = ["right" if column in aligned else "left" for column in range(len(headers))]
    return tabulate(cells, headers, disable_numparse=True, colalign=sides)


def paragraph(text: str, indent: int = 0, hang: int = 0) -> str:
    first, rest = " " * indent, " " * (indent + hang)
    return textwrap.fill(
        fitted(printable(text)),
        width(),
        initial_indent=first,
        subsequent_indent=rest,
        break_on_hyphens=False,
    )


def warn_skipped(problem: str) -> None:
    print(f"warning: skipped, since {problem}", file=sys.stderr)


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[float, str], None]]:
    """Yields a function of the amount just done and a note. A log gets a few plain lines."""
    console = Console(stderr=True)
    columns = (
        TextColumn(title),
        BarColumn(20),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    live = console.is_terminal and not console.is_dumb_terminal
    # Rare refreshes keep the display's thread out of the timings.
    with Progress(
        *columns, console=console, transient=True, disable=not live, refresh_per_second=2
    ) as bar:
        task, done = bar.add_task("", total=total), 0.0

        def advance(amount: float, note: str) -> None:
            nonlocal done
            marks_before = done * _MARKS_WITHOUT_A_TERMINAL // max(total, 1)
            done += amount
            bar.update(task, completed=done, description=note)
            if not live and done * _MARKS_WITHOUT_A_TERMINAL // max(total, 1) > marks_before:
                print(f"{title} {done / total:4.0%} {note}", file=sys.stderr, flush=True)

        yield advance
