"""A user's program: its command, its files, and how it has been seen to behave."""

import math
import os
import shlex
import string
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from locust_bench.errors import InputError, unknown
from locust_bench.programs.building import build
from locust_bench.system.machine import usable_cores

_NEEDED, _OPTIONAL = ("start", "end", "steps"), ("n", "seed", "threads", "first_step")
_SOURCES = {".c", ".cc", ".cpp", ".cxx", ".h", ".hpp", ".cu", ".cuh", ".f", ".f90", ".rs", ".go"}
_SOURCES |= {".m", ".jl", ".r", ".java"}
_RECIPES, _SUBFOLDERS = ("Makefile", "CMakeLists.txt"), ("src/**/*", "include/**/*")
_PATIENCE_SECONDS, _LEAST_PATIENCE, _STARTS_OF_PATIENCE = 60.0, 20.0, 30
_SLOWEST_STEP, _SLOWEST_AGENT, _SLOWEST_PAIR = 0.01, 1e-3, 1e-5
"""Seconds, which even an interpreter's loops stay under."""
_MOST_AT_ONCE = 16


class Usage(NamedTuple):
    """Seconds that a program's processes took, without those that we spent on its files."""

    wall: float = 0
    cpu: float = 0


_NONE = Usage()


@dataclass
class Program:
    """The first fields are as in `ProgramBackend`."""

    name: str
    folder: Path
    command: str
    build: str | None
    timeout: float | None
    one_at_a_time: bool

    start_up: Usage = _NONE
    """Its quickest run so far."""
    latest: Usage = _NONE
    most_digits: int = 0
    """Of the numbers that it has been seen to write."""
    writes_in_its_folder: bool = False
    """If so, two copies might spoil each other's files."""

    def __post_init__(self) -> None:
        try:
            self.words = shlex.split(self.command)
            parts = [each for word in self.words for each in string.Formatter().parse(word)]
        except ValueError as error:
            advice = ". For a real brace, write it twice" * any(x in str(error) for x in "{}")
            raise InputError(f"in the command of {self.name}: {error}{advice}") from None
        self.placeholders = [name for _, name, *_ in parts if name is not None]

    def prepare(self, parameters: Iterable[str]) -> None:
        """Refuses a command that cannot work for a model with those, and builds the program."""
        known = [*_NEEDED, *_OPTIONAL, *parameters]
        for name in (x for x in self.placeholders if x not in known):
            raise unknown(f"in the command of {self.name}, nothing fills in", name, known)
        for name in (x for x in _NEEDED if x not in self.placeholders):
            raise InputError(f"the command of {self.name} must have {{{name}}} in it")
        self.build_if_stale()

    def build_if_stale(self) -> None:
        def versions() -> list[tuple[Path, int, int]]:
            files = sorted(self.files(self.words[:1]))
            return [(x, (status := x.stat()).st_mtime_ns, status.st_size) for x in files]

        if self.build:
            build(self.name, self.build, self.folder, versions)

    def files(self, words: Iterable[str]) -> set[Path]:
        """The sources in its folder, and the files there that `build` or those words name."""
        beside = [*self.folder.iterdir(), *(x for k in _SUBFOLDERS for x in self.folder.glob(k))]
        found = {x for x in beside if x.suffix.lower() in _SOURCES or x.name in _RECIPES}
        found |= {self.folder / word for word in [*words, *(self.build or "").split()]}
        inside = (x for x in found if x.is_relative_to(self.folder))
        return set(filter(os.path.isfile, inside))  # which takes a word that no file could be

    def filled_in(self, values: Mapping[str, object]) -> list[str]:
        try:
            first, *rest = (word.format_map(values) for word in self.words)
        except (ValueError, KeyError) as error:
            raise InputError(f"in the command of {self.name}: {error}") from None
        return [str(self.folder / first) if "/" in first else first, *rest]

    def at_once(self, threads: int | None = None) -> int:
        """How many copies may run on that many threads, or with none, to keep all cores busy."""
        wall, cpu = self.start_up
        if self.one_at_a_time or self.writes_in_its_folder or not wall:
            return 1
        waiting = math.floor(wall / max(cpu, wall / _MOST_AT_ONCE))  # as for a licence or a disk
        return threads or max(usable_cores(), min(usable_cores() * waiting, _MOST_AT_ONCE))

    def time_limits(self, n: int, steps: int) -> tuple[float, float]:
        """In all, and while it is idle. The first is less once it is known to start quickly."""
        if self.timeout:
            return self.timeout, math.inf
        known = _STARTS_OF_PATIENCE * self.start_up.wall
        patience = max(known, _LEAST_PATIENCE) if known else _PATIENCE_SECONDS
        a_step = _SLOWEST_STEP + _SLOWEST_AGENT * n + _SLOWEST_PAIR * n**2
        return patience + steps * a_step, _PATIENCE_SECONDS
