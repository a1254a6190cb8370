"""The terminal and the shell, which may lack characters, fill up, or quote in their own way."""

import codecs
import errno
import io
import os
import re
import shlex
import sys
import unicodedata
from typing import Any, TextIO

_IN_ASCII = "locust_bench.in_ascii"
_STAND_INS = {
    **dict(zip("─│┌┐└┘▁▂▃▄▅▆▇█", "-|++++_.:-=+*#", strict=True)),
    **dict(zip("×−·µ≈²⁴⁶⁸", ["x", "-", ".", "u", "~", "^2", "^4", "^6", "^8"], strict=True)),
    **{"±": "+-", "≤": "<=", "≥": ">=", "→": "->", "°": " deg", "∞": "inf", "√": "sqrt "},
    "†": "+",
}
_BRAILLE, _UPPER_DOTS = range(0x2800, 0x2900), 0x1B


def fitted(text: str) -> str:
    """With a stand-in for each character that stdout lacks. Layout must come after this."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _IN_ASCII).decode(encoding)


def for_the_shell(word: str) -> str:
    """On Windows, double quotes suit both shells, unless PowerShell would expand the text."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.search("[$`]", word):
        return "'" + word.replace("'", "''") + "'"
    return word if re.fullmatch(r"[\w.:/\\-]+", word) else f'"{word}"'


def prepare_streams() -> None:
    """For a command. A full stdout raises one error that names it, and a full stderr none."""
    sys.stdout = _prepared(sys.stdout, sys.__stdout__, vital=True)
    sys.stderr = _prepared(sys.stderr, sys.__stderr__, vital=False)


def _prepared(stream: TextIO | None, original: TextIO | None, vital: bool) -> TextIO:
    if stream is None:  # the command was started with it closed
        return io.StringIO()
    if stream is original and not stream.isatty():
        stream.flush()
        file = io.BufferedWriter(_Output(stream.fileno(), vital))
        stream = io.TextIOWrapper(file, stream.encoding, line_buffering=True)
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors=_IN_ASCII)
    return stream


class _Output(io.FileIO):
    def __init__(self, descriptor: int, vital: bool) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self._vital = vital

    def write(self, content: Any, /) -> int:
        try:
            return os.write(self.fileno(), content)
        except OSError as error:
            vital, self._vital = self._vital, False  # or Python would fail again as it exits
            if vital:
                raise OutputError(error) from None
            return len(content)


class OutputError(Exception):
    """It is no OSError, so that nothing takes it for a fault of some file."""

    def __init__(self, cause: OSError) -> None:
        super().__init__(f"cannot write to standard output: {cause.strerror}")
        # Windows reports a closed pipe as an invalid argument.
        self.reader_left = cause.errno in (errno.EPIPE, errno.EINVAL)


def _stand_in(character: str) -> str:
    if ord(character) in _BRAILLE:
        dots = ord(character) - _BRAILLE.start
        upper, lower = bool(dots & _UPPER_DOTS), bool(dots & ~_UPPER_DOTS)
        return "#" if dots.bit_count() > 4 else " '.:"[upper + 2 * lower]
    if (name := unicodedata.name(character, "")).startswith("GREEK SMALL"):
        return name.split()[3].lower()
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _STAND_INS.get(character, bare or "?")


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_stand_in, error.object[error.start : error.end])), error.end


codecs.register_error(_IN_ASCII, _replace)
