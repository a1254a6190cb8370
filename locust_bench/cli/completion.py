"""What the shell offers after Tab. Each list is imported only when it is asked for."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from locust_bench.models import Model


def models() -> list[str]:
    from locust_bench.registry import model_names

    return model_names()


def _backends() -> list[str]:
    from locust_bench.backends import AUTO, backend_names

    return [*backend_names(), AUTO]


def _presets(context: typer.Context) -> list[str]:
    return [name for model in _named_models(context) for name in model.presets]


def _parameters(context: typer.Context) -> list[str]:
    from locust_bench.models.parameters import declared

    return [f"{name}=" for model in _named_models(context) for name in declared(model.parameters)]


def _named_models(context: typer.Context) -> "list[Model[Any]]":
    """Those that the line names so far, or else all."""
    from locust_bench.models import MODELS

    values = [*context.args, *context.params.values()]
    words = [x for each in values for x in (each if isinstance(each, list | tuple) else [each])]
    return [model for name, model in MODELS.items() if name in words] or list(MODELS.values())


CHOICES: dict[str, Callable[..., list[str]]] = {
    "--backend": _backends,
    "--dtype": lambda: ["float32", "float64"],
    "--level": lambda: ["quick", "full"],
    "--model": models,
    "--preset": _presets,
    "--set": _parameters,
    "--vary": _parameters,
}
