"""The commands as Typer's, each of which calls its function and prints what that returns."""

import importlib
import inspect
import sys
from collections.abc import Callable, Container
from pathlib import Path
from typing import Annotated, Any

import typer

import locust_bench
from locust_bench.cli.options import description_of, parameters_of, with_single_values
from locust_bench.errors import InputError, Stopped
from locust_bench.formatting import printable
from locust_bench.storage.files import STDOUT

SUMMARIES = {
    "bench": "Validate, time and rank the backends, and say which to use.",
    "validate": "Check backends against each other, exact results and papers.",
    "run": "Run one model and show its measures over time.",
    "check": "Hold another program's trajectory against the reference.",
    "compare": "Say whether anything got slower between two bench results.",
    "profile": "Count what a GPU step costs, without a GPU.",
    "reproduce": "Run the papers' experiments, and judge each claim.",
    "sweep": "Run a grid of parameters, and write one tidy table.",
    "plot": "Draw a saved run or sweep.",
    "report": "Write validation, ranking and history as Markdown and HTML.",
    "models": "List the models, or one model's parameters and presets.",
    "backends": "Show what runs on this machine, and how to get the rest.",
    "history": "Compare, record and inspect speed by commit.",
}
_HISTORY = ("compare", "record", "show", "check", "publish")
_USUAL_OUT = {"sweep": Path("sweep.csv"), "reproduce": Path("reproduction")}
"""From Python, these write no file unless they are asked to."""


def new_app(wanted: Container[str] = SUMMARIES) -> typer.Typer:
    """Commands that are not `wanted` are only listed, since importing them takes a second."""
    app = typer.Typer(rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback(invoke_without_command=True)(_overview)
    for name, summary in SUMMARIES.items():
        if name not in wanted:
            app.command(name, help=summary)(lambda: None)
        elif name == "history":
            app.add_typer(group := typer.Typer(help=summary, rich_markup_mode=None), name=name)
            module = importlib.import_module("locust_bench.commands.history")
            for each in _HISTORY:
                group.command(each)(_as_command(getattr(module, each)))
        else:
            app.command(name, short_help=summary)(_as_command(locust_bench._exported(name)))
    return app


def _overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Benchmark and validate models of locust swarms and collective motion.

    Exit status: 0 if all is well, 1 for a failed check or a regression, 2 for bad input.
    """
    if version or context.invoked_subcommand is None:
        print(f"locust-bench {locust_bench.__version__}" if version else context.get_help())
        raise typer.Exit


def _as_command(function: Callable[..., Any]) -> Callable[..., None]:
    def command(**options: Any) -> None:
        options = with_single_values(function, options)
        (_draw if function.__name__ == "plot" else _perform)(function, options)

    usual = _USUAL_OUT.get(function.__name__)
    parameters = parameters_of(function, {"out": usual} if usual else {})
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    command.__doc__ = description_of(function)
    return command


def _perform(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Work that ends in an error is printed too. JSON on stdout takes the text's place."""
    result = None
    try:
        result = function(**options)
    except InputError as error:
        result = error.result
        raise
    except Stopped as stop:
        print(stop, file=sys.stderr)
        raise typer.Exit(128 + stop.signal) from None
    finally:
        if result is not None and str(result) and options.get("json") != STDOUT:
            print(result, flush=True)
    if result.exit_status:
        raise typer.Exit(result.exit_status)


def _draw(plot: Callable[..., Any], options: dict[str, Any]) -> None:
    """From Python, the figure is returned instead."""
    out = options["out"] or options["file"].parent / f"{options['file'].stem}.png"
    plot(**options | {"out": out})
    print(printable(f"Wrote {out}"))
