"""Parameters from TOML files."""

import codecs
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from locust_bench.errors import InputError, quoted
from locust_bench.files import check_readable

_LARGEST_FILE = 1 << 20


@dataclass(frozen=True)
class ModelSettings:
    preset: str | None = None
    params: Mapping[str, object] = field(default_factory=dict)

    def over(self, earlier: "ModelSettings") -> "ModelSettings":
        return ModelSettings(self.preset or earlier.preset, {**earlier.params, **self.params})


def read_toml(path: Path) -> dict[str, Any]:
    """In UTF-8 or UTF-16, with or without a byte-order mark, as an editor may have saved it."""
    if check_readable(path) > _LARGEST_FILE:
        raise InputError(f"{quoted(path)} is over 1 MB, which is too large for a settings file")
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(
            "\n".join(content.decode("utf-16" if wide else "utf-8-sig", "replace").splitlines())
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{quoted(path)} is not TOML: {error}") from None


def read_settings(path: Path, model: str) -> ModelSettings:
    """Parameters stand at the top or under [params], beside an optional `model` and `preset`."""
    content = read_toml(path)
    if (named := content.pop("model", model)) != model:
        raise InputError(f"{quoted(path)} is for the model {quoted(named)}, not {model}")
    preset, table = content.pop("preset", None), content.pop("params", {})
    if not isinstance(table, dict):
        raise InputError(f"in {quoted(path)}, params must be a table of names and values")
    return ModelSettings(None if preset is None else str(preset), content | table)
