"""A command's options, made from its function: the signature has each name, type and default, and
the docstring says what it means."""

import inspect
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import GenericAlias, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import typer

from locust_bench.cli import completion
from locust_bench.notes import say

_PLACEHOLDERS = {
    **dict.fromkeys(("budget", "checkpoint_every"), "SECONDS"),
    **dict.fromkeys(("columns", "axes"), "A,B,..."),
    "set": "NAME=VALUE",
    "vary": "NAME=VALUES",
    "threshold": "PERCENT",
    "until": "CONDITION",
    "scheduler": "ADDRESS",
    "against": "COMMIT",
    "rules": "module:Class",
    "device": "DEVICE",
}
_MODEL_ARGUMENTS = ("model", "models", "name")


def parameters_of(
    function: Callable[..., Any], defaults: dict[str, Any]
) -> list[inspect.Parameter]:
    """As Typer reads them. Keywords become options, and `defaults` replace the function's own."""
    declared, meanings = inspect.signature(function).parameters, meanings_in(function)
    found = []
    for name, each in declared.items():
        kind = _kind_of(each)
        meaning = _for_the_shell(meanings[name], declared)
        if each.kind is each.KEYWORD_ONLY:
            meaning += " Repeatable." * (get_origin(kind) is list)
            flag = f"--{name.replace('_', '-')}"
            info = typer.Option(
                flag,
                metavar=None if kind is bool else _placeholder(name, kind, meaning),
                help=meaning
                + " With -, it goes to stdout in place of the text." * (name == "json"),
                autocompletion=completion.CHOICES.get(flag),
                parser=_number_or_name if name == "device" else None,
            )
        else:
            info = typer.Argument(
                metavar="MODEL" if name in _MODEL_ARGUMENTS else name.upper(),
                help=meaning,
                autocompletion=completion.models if name in _MODEL_ARGUMENTS else None,
            )
        default = defaults.get(name, each.default)
        if _takes_one(each):  # Typer would keep the last of several, and say nothing
            kind, default = GenericAlias(list, kind), None if default is None else [default]
        typed: Any = Annotated[kind | None if default is None else kind, info]
        found.append(each.replace(kind=each.KEYWORD_ONLY, annotation=typed, default=default))
    return found


def with_single_values(function: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    """The last value wins, so that a script can override its own defaults."""
    found = dict(options)
    for name, each in inspect.signature(function).parameters.items():
        if _takes_one(each) and (values := options[name]):
            flag, found[name] = f"--{name.replace('_', '-')}", values[-1]
            if len(set(values)) > 1:
                say(f"warning: {flag} takes one value, so only the last, {values[-1]}, is used.")
    return found


def description_of(function: Callable[..., Any]) -> str:
    above = str(inspect.getdoc(function)).partition("\nArgs:")[0]
    paragraphs = (" ".join(each.split()) for each in above.split("\n\n"))
    return "\n\n".join(
        _for_the_shell(x, inspect.signature(function).parameters) for x in paragraphs
    )


def meanings_in(function: Callable[..., Any]) -> dict[str, str]:
    section = str(inspect.getdoc(function)).partition("\nArgs:\n")[2].partition("\n\n")[0]
    entries = re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", section, re.MULTILINE)
    return {name: " ".join(meaning.split()) for name, meaning in entries}


def _for_the_shell(text: str, arguments: Iterable[str]) -> str:
    """Without Sphinx's marks, and without any last sentences that begin "In Python"."""
    flags = {name: f"--{name.replace('_', '-')}" for name in arguments}
    text = re.sub(r"``(.*?)``", lambda x: flags.get(x[1], x[1].strip('"')), text)
    return re.sub(r":\w+:`(?:~[\w.]*\.)?(.*?)`", r"\1", text).partition("In Python,")[0].strip()


def _takes_one(parameter: inspect.Parameter) -> bool:
    is_an_option = parameter.kind is parameter.KEYWORD_ONLY
    return is_an_option and _kind_of(parameter) in (str, int, float, Path)


def _kind_of(parameter: inspect.Parameter) -> Any:
    """Of all that Python may pass, the one type that a shell can."""
    if parameter.name in ("columns", "axes", "device"):
        return str
    members = list(_members(parameter.annotation))
    origins = [get_origin(each) or each for each in members]
    if Iterable in origins or list in origins:
        return list[int] if int in members else list[str]
    if os.PathLike in origins and type not in origins:
        return Path
    return next((each for each in (bool, int, float) if each in members), str)


def _number_or_name(given: object) -> int | str:
    return int(text) if re.fullmatch(r"[-+]?\d+", text := str(given)) else text


def _members(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) in (Union, UnionType):
        for each in get_args(annotation):
            yield from _members(each)
    else:
        yield annotation


def _placeholder(name: str, kind: Any, meaning: str) -> str:
    if kind is Path:
        return "FOLDER" if "folder" in meaning.split()[:2] else "FILE"
    return _PLACEHOLDERS.get(name, "INT" if kind in (int, list[int]) else "NAME")
