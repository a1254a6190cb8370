"""The class of rules that a name stands for: module:Class, a path, or an entry point."""

import functools
import traceback
from pathlib import Path
from typing import Any

from locust_bench.errors import InputError, quoted, unknown
from locust_bench.extending import plugins
from locust_bench.extending.importing import imported
from locust_bench.rules.definition import Rules
from locust_bench.rules.mistakes import Place, RulesError


def class_named(name: str, reload: bool = True) -> Any:
    target = plugins.installed_models().get(name, name)
    place, _, attribute = target.rpartition(":")
    try:
        module = imported(place, reload)
    except (Exception, SystemExit) as error:
        raise _cannot_import(target, error) from error
    found_in = Path(getattr(module, "__file__", None) or place)
    try:
        return functools.reduce(getattr, attribute.split("."), module)
    except AttributeError:
        known = [k for k, v in vars(module).items() if Rules in getattr(v, "__mro__", ())[1:]]
        raise unknown(f"{found_in.name} has no class", attribute, known or ["none"]) from None


def _cannot_import(target: str, error: BaseException) -> InputError:
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return RulesError(Place(error.filename, error.lineno).says(f"SyntaxError: {error.msg}"))
    frames = [x for x in traceback.extract_tb(error.__traceback__) if x.name == "<module>"]
    if frames:
        file = frames[0].filename
        lines = [x.lineno for x in traceback.extract_tb(error.__traceback__) if x.filename == file]
        return RulesError(Place(file, lines[-1] or 1).says(repr(error)))
    return InputError(f"the model {quoted(target)} cannot be loaded: {error}")
