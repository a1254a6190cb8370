"""Numbers and foreign text, as people read them."""

import math
import re
from collections.abc import Iterable

NOTED = "†"
"""Marks a backend whose validation has notes."""
_PREFIXES = ("n", "µ", "m", "", "k", "M", "G")
_FOLDERS = re.compile(r"(?<![\w./:])(?:[A-Za-z]:)?[/\\](?:[^\s/\\'\"]+[/\\])+")


def with_prefix(value: float, unit: str = "") -> str:
    """Three figures, with an SI prefix."""
    rounded = float(f"{value:.3g}")
    thousands = min(max(math.floor(math.log10(rounded) / 3 + 1e-9), -3), 3) if rounded > 0 else 0
    figures = f"{rounded / 1000.0**thousands:#.3g}".rstrip(".")
    return f"{figures} {_PREFIXES[thousands + 3]}{unit}".rstrip()


def number(value: object, digits: int = 4) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return (
            f"{value + 0.0:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
        )
    return "" if value is None else str(value)


def count(value: float) -> str:
    """Whole if it is large, and otherwise to two figures."""
    return f"{value:,.0f}" if value >= 10 else f"{float(f'{value:.2g}'):g}"


def times(factor: float) -> str:
    return f"{factor:,.0f}×" if factor >= 10 else f"{factor:.{1 if factor >= 1.2 else 2}f}×"


def duration(seconds: float) -> str:
    units = {"years": 365.25 * 86_400, "days": 86_400, "hours": 3600, "minutes": 60}
    name, length = next(((k, v) for k, v in units.items() if seconds >= 2 * v), ("seconds", 1))
    return f"{seconds / length:,.{int(seconds < 10 * length)}f} {name}"


def printable(text: str) -> str:
    """Text from a file or a commit, without the control characters that could steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def without_folders(message: str) -> str:
    """Absolute paths cut down to their last part, so that a stored message can be shared."""
    return _FOLDERS.sub("", message)


def passes(passed: int, failed: int, noted: int = 0) -> str:
    """Of one backend's checks. Skips count as none of these."""
    if failed:
        return f"FAILED {failed} of {passed + failed + noted}"
    return f"passed {passed}{NOTED * bool(noted)}" if passed else "skipped"


def footnote(who: object, habits: Iterable[str]) -> str:
    """What the mark on a row stands for."""
    return f"{NOTED} {who} has notes. It {'. It '.join(habits)}."
