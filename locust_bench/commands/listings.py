"""What there is to choose from: models and backends."""

from collections.abc import Iterator
from typing import Any

from locust_bench.backends import (
    BACKENDS,
    backend_names,
    remedy_for,
    runnable_backends,
    why_unavailable,
)
from locust_bench.commands.arguments import destination
from locust_bench.commands.result import Result, saved
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model, ModelLike
from locust_bench.notes import say
from locust_bench.output.listings import backend_table, model_details, model_entry, model_table
from locust_bench.registry import find_model, model_names
from locust_bench.storage.files import File
from locust_bench.storage.results import document


def models(name: ModelLike | None = None, *, json: File | None = None) -> Result:
    """List the models, or one model's parameters, presets and measures.

    Args:
        name: The model to describe in full. By default, all are listed.
        json: A file for the result.

    Returns:
        ``models`` has an entry for each.
    """
    json = destination(json)
    entries = list(map(model_entry, [find_model(name)] if name else _loadable_models()))
    text = model_details(entries[0]) if name else model_table(entries)
    return saved(Result(document("models", models=entries), text), json)


def _loadable_models() -> Iterator[Model[Any]]:
    for name in model_names():
        try:
            yield find_model(name)
        except InputError as error:
            say(f"warning: the installed model {quoted(name)} cannot be loaded: {error}")


def backends(*, device: int | str = 0, json: File | None = None) -> Result:
    """Show which backends run on this machine, and how to get the rest.

    Args:
        device: The GPU's number, or a name such as cuda:1, mps or cpu.
        json: A file for the result.

    Returns:
        ``backends`` says of each whether it is ``available``, and if not, the ``reason``.
    """
    json, entries = destination(json), []
    for name in backend_names():
        role = BACKENDS[name].role if name in BACKENDS else "From another package"
        reason = why_unavailable(name, device)
        entry = {"name": name, "available": not reason, "reason": reason}
        entries.append(entry | {"role": role, "install": remedy_for(name, device)})
    content = document("backends", runnable_backends(device), backends=entries)
    return saved(Result(content, backend_table(content)), json)
