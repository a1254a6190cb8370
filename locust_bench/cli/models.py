from typing import TYPE_CHECKING, Annotated, Any

import typer

from locust_bench.cli.options import Json

if TYPE_CHECKING:
    from locust_bench.models import Model


def models(
    name: Annotated[str | None, typer.Argument(metavar="[MODEL]")] = None, json: Json = None
) -> None:
    """List the models, or one model's parameters and presets."""
    from locust_bench.cli.terminal import deliver, table
    from locust_bench.documents import document
    from locust_bench.files import check_writable
    from locust_bench.models import MODELS, find_model

    check_writable(json)
    entries = [_entry(model) for model in ([find_model(name)] if name else MODELS.values())]
    if name:
        text = _details(entries[0])
    else:
        rows = [[each["name"], f"{each['title']}. {each['source']}"] for each in entries]
        text = (
            table(rows, ["model", "what it is"]) + "\n\nFor parameters: locust-bench models MODEL"
        )
    deliver(text, json, document("models", models=entries))


def _entry(model: "Model[Any]") -> dict[str, Any]:
    from locust_bench.models.parameters import Derived, declared

    parameters = {
        name: {
            "default": str(each.default) if isinstance(each.default, Derived) else each.default,
            "unit": each.unit,
            "allowed": each.allowed,
            "meaning": each.meaning,
        }
        for name, each in declared(model.parameters).items()
    }
    return {
        "name": model.name,
        "title": model.title,
        "source": model.source,
        "n": model.default_n,
        "state": list(model.fields),
        "parameters": parameters,
        "presets": model.presets,
        "measures": model.measures,
    }


def _details(entry: dict[str, Any]) -> str:
    from locust_bench.cli.terminal import number, paragraph, table

    parameters = [
        [
            name,
            f"{number(each['default'])} {each['unit']}".strip(),
            f"{each['meaning']} ({each['allowed']})",
        ]
        for name, each in entry["parameters"].items()
    ]
    presets = [
        [
            name,
            ", ".join(f"{key}={number(value)}" for key, value in changes.items()) or "the defaults",
        ]
        for name, changes in entry["presets"].items()
    ]
    sections = [
        paragraph(f"{entry['name']}: {entry['title']}. {entry['source']}"),
        paragraph(f"State: {', '.join(entry['state'])}. Default N: {entry['n']:,}."),
        table(parameters, ["parameter", "default", "meaning"]),
        table(presets, ["preset", "sets"]),
        table(entry["measures"].items(), ["measure", "meaning"]),
    ]
    return "\n\n".join(sections)
