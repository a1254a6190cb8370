"""A user's parameters, from a preset, a TOML file and `--set`."""

import codecs
import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from locust_bench.errors import InputError, quoted
from locust_bench.storage.files import File, check_readable

Params: TypeAlias = Mapping[str, object] | File | None
Overrides: TypeAlias = Mapping[str, object] | str | Iterable[str] | None

_LARGEST_FILE = 1 << 20


@dataclass(frozen=True)
class ModelSettings:
    preset: str | None = None
    params: Mapping[str, object] = field(default_factory=dict)
    given: tuple[str, ...] = ()
    """The parameters that the user named, which leaves out those that a trajectory recorded."""

    def over(self, earlier: "ModelSettings") -> "ModelSettings":
        return ModelSettings(self.preset or earlier.preset, {**earlier.params, **self.params})


def chosen_settings(
    model: str,
    preset: str | None,
    settings: Overrides,
    file: Params,
    recorded: Mapping[str, Any] | None = None,
) -> ModelSettings:
    """Flags come over the file. What a trajectory `recorded` stands in for a preset."""
    chosen = ModelSettings(preset, parse_settings(settings))
    if isinstance(file, str | os.PathLike):
        chosen = chosen.over(read_settings(Path(file), model))
    elif isinstance(file, Mapping):
        chosen = chosen.over(ModelSettings(None, parse_settings(file)))
    elif file is not None:
        raise InputError("params must map parameter names to values, or name a TOML file")
    given = tuple(chosen.params)
    if recorded and not chosen.preset:
        chosen = chosen.over(ModelSettings(None, recorded["params"]))
    return ModelSettings(chosen.preset, chosen.params, given)


def parse_settings(settings: Overrides) -> dict[str, Any]:
    """NumPy's numbers become Python's, which can be stored and sent to other processes."""
    if isinstance(settings, Mapping):
        return {k: v.tolist() if hasattr(v, "tolist") else v for k, v in settings.items()}
    params = {}
    for setting in [settings] if isinstance(settings, str) else settings or []:
        name, equals, value = str(setting).partition("=")
        if not equals:
            raise InputError(f"--set takes name=value, not {quoted(setting)}")
        params[name.strip()] = value.strip()
    return params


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
