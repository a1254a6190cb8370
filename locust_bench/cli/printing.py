"""Calling a command's function, and printing what it returns."""

import operator
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import locust_bench
from locust_bench.errors import InputError, Stopped
from locust_bench.storage.files import STDOUT

if TYPE_CHECKING:
    from locust_bench.timing.records import Record

_KEYWORDS = {"settings": "set", "what": "model"}


def call(command: str, options: Mapping[str, Any]) -> Any:
    keywords = {_KEYWORDS.get(name, name): value for name, value in options.items()}
    return operator.attrgetter(command)(locust_bench)(**keywords)


def perform(command: str, options: Mapping[str, Any], afterword: str = "") -> None:
    """Work that ends in an error is printed too. JSON on stdout takes the text's place."""
    result = None
    try:
        result = call(command, options)
    except InputError as error:
        result = error.result
        raise
    except Stopped as stop:
        print(stop, file=sys.stderr)
        raise typer.Exit(128 + stop.signal) from None
    finally:
        if result is not None and str(result) and options.get("json") != STDOUT:
            print(result, flush=True)
    if afterword:
        print(afterword, file=sys.stderr)
    if result.exit_status:
        raise typer.Exit(result.exit_status)


def deliver(text: str, json_path: Path | None, content: dict[str, Any]) -> None:
    """Kept for programs written against 0.1, as is `judge`."""
    from locust_bench.storage.results import write_json

    if json_path != STDOUT:
        print(text, flush=True)
    if json_path:
        write_json(json_path, content)


def judge(
    old: "Record", new: "Record", percent: float, raw: bool, json: Path | None, title: str = ""
) -> int:
    from locust_bench.commands.compare import comparison_result, require_overlap
    from locust_bench.timing.regressions import compare, share_of

    found = require_overlap(compare(old, new, share_of(percent), raw))
    result = comparison_result(found, percent, title)
    deliver(str(result), json, vars(result))
    return result.exit_status
