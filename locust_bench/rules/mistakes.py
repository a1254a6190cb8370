"""Finding the line of a user's own code at which something went wrong."""

import inspect
import linecache
import re
import sysconfig
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple, TypeVar

from locust_bench.errors import BlowUpError, InputError

T = TypeVar("T")
KEEP_IN_A_FIELD = "cannot be recorded. Keep what must last from step to step in a field."
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


class RulesError(InputError):
    """A mistake in a model's rules. The message names its file and line."""


class MistakeError(TypeError):
    """One whose place is still to be found."""


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{Path(self.file).name}, line {self.line}"

    @property
    def source(self) -> str:
        return linecache.getline(self.file, self.line).strip()

    def says(self, problem: object) -> str:
        return f"{self}: {problem}" + f"\n    {self.source}" * bool(self.source)


def call(method: Callable[..., T], *arguments: Any) -> T:
    """Whatever the user's method raises becomes a RulesError."""
    try:
        return method(*arguments)
    except (RulesError, BlowUpError, MemoryError):
        raise
    except Exception as error:
        frames = list(traceback.walk_tb(error.__traceback__))[1:]
        problem = error if isinstance(error, MistakeError | InputError) else repr(error)
        raise RulesError((_innermost(frames) or place_of(method)).says(problem)) from error


def current_place() -> Place | None:
    """The user's line that is running, if any is within a `call`."""
    frames: list[tuple[FrameType, int]] = []
    for frame, line in traceback.walk_stack(inspect.currentframe()):
        if frame.f_code is call.__code__:
            return _innermost(frames)
        frames.insert(0, (frame, line))
    return None


def _innermost(frames: Iterable[tuple[FrameType, int]]) -> Place | None:
    """The first frame is the user's method, whose own file may be installed like a library."""
    places = [
        Place(frame.f_code.co_filename, line)
        for frame, line in frames
        if not frame.f_globals.get("__name__", "").startswith("locust_bench.")
    ]
    own = [x for x in places if x.file == places[0].file or not x.file.startswith(_LIBRARIES)]
    return own[-1] if own else None


def place_of(definition: Any, word: object = None) -> Place:
    """The line of a class that declares the word, or the last of a method that has it as a key.

    Failing that, it is the method's last `return`. With no word, it is the first line.
    """
    code = getattr(definition, "__code__", None)
    place = Place(code.co_filename, code.co_firstlineno) if code else Place(definition.__name__, 1)
    with suppress(OSError, TypeError):
        lines, first = inspect.getsourcelines(definition)
        name = re.escape(str(word))
        in_a_method = [rf"""["']{name}["']|[(,]\s*{name}=""", r"^\s*return\b"]
        patterns = [] if word is None else in_a_method if code else [rf"^\s*{name}\s*[=:]"]
        found = [[k for k, x in enumerate(lines) if re.search(each, x)] for each in patterns]
        return Place(
            inspect.getfile(definition), first + next(filter(None, found), [0])[-1 if code else 0]
        )
    return place
