"""The rules that a user names: a class, module:Class, or an entry point."""

import functools
import inspect
import sys
import traceback
from pathlib import Path
from typing import Any

from locust_bench.errors import InputError, quoted, unknown
from locust_bench.extending import plugins
from locust_bench.extending.importing import held, imported, is_apart
from locust_bench.rules.definition import Rules
from locust_bench.rules.mistakes import Place, RulesError
from locust_bench.rules.model import RulesModel, model_of


def find_rules(given: Any) -> RulesModel:
    """As they are now, unless a command has already found them."""
    known = held()
    if given not in known:
        rules, name = given, ""
        if isinstance(given, str):
            rules = class_named(given)
            name = "" if ":" in given and not is_apart(getattr(rules, "__module__", "")) else given
        if not (isinstance(rules, type) and issubclass(rules, Rules)):
            what = quoted(getattr(rules, "__name__", rules))
            raise InputError(
                f"{what} is no model: it is not a subclass of locust_bench.rules.Rules"
            )
        known[given] = model = model_of(rules, name or f"{_home(rules)}:{rules.__qualname__}")
        known.setdefault(model.name, model)
    return known[given]


def _home(rules: type[Rules]) -> str:
    """A script goes by the name under which it could be imported."""
    script = rules.__module__ == "__main__" and getattr(sys.modules["__main__"], "__file__", None)
    if is_apart(rules.__module__):
        return inspect.getfile(rules)
    return Path(script).stem if script else rules.__module__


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
