"""Results as strict JSON that says what it is, and where it was made."""

import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol

from locust_bench import __version__
from locust_bench.errors import InputError, quoted
from locust_bench.storage.files import check_memory, check_size, write_text
from locust_bench.system.machine import fingerprint

SCHEMA = 1
_LARGEST_PIPE, _OPENING_BYTES, _MEMORY_FOR_A_BYTE = 10**8, 1 << 16, 4
_OPENS_AN_OBJECT = re.compile(rb"[\0\s\xef\xbb\xbf\xfe\xff]*\{")


class HasHardware(Protocol):
    """A backend."""

    name: str

    def hardware(self) -> dict[str, Any]: ...


def document(kind: str, used: Iterable[HasHardware] = (), **content: Any) -> dict[str, Any]:
    """`used` are the backends whose GPUs, if any, belong in the fingerprint."""
    gpus = {backend.name: gpu for backend in dict.fromkeys(used) if (gpu := backend.hardware())}
    return {
        "schema": SCHEMA,
        "kind": kind,
        "version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "machine": fingerprint() | {"gpus": gpus},
        **content,
    }


def read_document(path: Path, *kinds: str) -> dict[str, Any]:
    content = read_json(path)
    if content.get("kind") not in kinds or "schema" not in content:
        raise InputError(
            f"{quoted(path)} was not written by locust-bench {' or '.join(kinds)} --json"
        )
    check_schema(path, content)
    return content


def check_schema(path: Path, content: Mapping[str, Any]) -> None:
    if content["schema"] != SCHEMA:
        raise InputError(
            f"{quoted(path)} has schema {quoted(content['schema'])}, and this version reads "
            f"{SCHEMA}. Upgrade locust-bench."
        )


def read_json(path: Path) -> dict[str, Any]:
    """In UTF-8, -16 or -32, with or without a byte-order mark, as a shell may have saved it."""
    try:
        content = json.loads(_bytes_of(path))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{quoted(path)} cannot be read: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{quoted(path)} is cut short or is not JSON (line {error.lineno}: {error.msg})"
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{quoted(path)} is not JSON in a Unicode encoding") from None
    if not isinstance(content, dict):
        raise InputError(f"{quoted(path)} does not hold a JSON object")
    return content


def _bytes_of(path: Path) -> bytes:
    """It may be a pipe, which has no size and perhaps no end."""
    with path.open("rb") as file:
        check_size(path, size := os.fstat(file.fileno()).st_size)
        start = file.read(_OPENING_BYTES)
        if len(start) == _OPENING_BYTES and not _OPENS_AN_OBJECT.match(start):
            raise InputError(f"{quoted(path)} does not hold a JSON object")
        check_memory(path, _MEMORY_FOR_A_BYTE * size)
        parts, left = [start], max(size, _LARGEST_PIPE) - len(start)
        while part := file.read(1 << 20):
            if (left := left - len(part)) < 0:
                raise InputError(
                    f"{quoted(path)} gives over {_LARGEST_PIPE / 1e6:g} MB, the limit for a pipe"
                )
            parts.append(part)
    return b"".join(parts)


@contextmanager
def malformed(path: Path) -> Iterator[None]:
    """Around code that takes a file's fields on trust: names the file if they let it down."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{quoted(path)} lacks the field {quoted(error.args[0])}") from None
    except (
        ArithmeticError,
        AttributeError,
        IndexError,
        SyntaxError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{quoted(path)} has a field that makes no sense: {error}") from None


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(plain(content), indent=1, allow_nan=False) + "\n")


def plain(value: Any) -> Any:
    """Plain Python values, with null for what JSON cannot hold: NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
