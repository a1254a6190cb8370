"""The models and the backends, for the terminal and for JSON."""

from collections.abc import Sequence
from typing import Any

from locust_bench.formatting import number
from locust_bench.models import Model
from locust_bench.models.parameters import Derived, declared
from locust_bench.output.terminal import paragraph, table
from locust_bench.system.machine import describe


def backend_table(content: dict[str, Any]) -> str:
    rows = [
        [x["name"], "yes", x["role"]]
        if x["available"]
        else [x["name"], "no", f"{x['reason']}. Try: {x['install']}"]
        for x in content["backends"]
    ]
    hint = "To check the GPU backends without a GPU: locust-bench validate --emulate"
    listing = table(rows, ["backend", "runs", "notes"])
    return f"{describe(content['machine'])}\n\n{listing}\n\n{hint}"


def model_table(entries: Sequence[dict[str, Any]]) -> str:
    rows = [[each["name"], _description(each)] for each in entries]
    return table(rows, ["model", "what it is"]) + "\n\nFor parameters: locust-bench models MODEL"


def _description(entry: dict[str, Any]) -> str:
    return f"{entry['title']}. {entry['source']}".rstrip()


def model_entry(model: Model[Any]) -> dict[str, Any]:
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
        **model.stamp,
        "n": model.default_n,
        "state": list(model.fields),
        "parameters": parameters,
        "presets": model.presets,
        "measures": model.measures,
    }


def model_details(entry: dict[str, Any]) -> str:
    parameters = [
        [
            name,
            f"{number(each['default'])} {each['unit']}".strip(),
            f"{each['meaning']} ({each['allowed']})".lstrip(),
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
        paragraph(f"{entry['name']}: {_description(entry)}"),
        paragraph(f"State: {', '.join(entry['state'])}. Default N: {entry['n']:,}."),
        table(parameters, ["parameter", "default", "meaning"]),
        table(presets, ["preset", "sets"]),
        table(entry["measures"].items(), ["measure", "meaning"]),
    ]
    return "\n\n".join(sections)
