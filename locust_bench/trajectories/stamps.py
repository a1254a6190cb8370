"""The two comment lines with which a text file of ours says what made it."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from locust_bench.formatting import printable
from locust_bench.storage.results import malformed
from locust_bench.trajectories.text import opening_lines

_ABOUT, _PARAMS = "# locust-bench ", "# params "


def stamp_lines(about: Mapping[str, Any]) -> list[str]:
    """They have no commas, so a spreadsheet keeps each in one cell."""

    def pairs(values: Mapping[str, Any]) -> str:
        return " ".join(
            f"{k}={shlex.quote(printable(str(v)))}" for k, v in values.items() if k != "params"
        )

    return [_ABOUT + pairs(about), _PARAMS + pairs(about["params"])]


def read_stamp(path: Path) -> dict[str, Any]:
    """Every value is text. Empty if the file has none."""
    # A spreadsheet may have saved the lines again, in quotes and with empty cells.
    lines = [line.strip().rstrip(",;\t").strip('"') for line in opening_lines(path)]

    def pairs(prefix: str) -> dict[str, str]:
        line = next((line for line in lines if line.startswith(prefix)), "")
        return dict(word.partition("=")[::2] for word in shlex.split(line.removeprefix(prefix)))

    if not any(line.startswith(f"{_ABOUT}kind=") for line in lines):
        return {}
    with malformed(path):
        return {**pairs(_ABOUT), "params": pairs(_PARAMS)}
