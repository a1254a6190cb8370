"""Finding a model by its name: a built-in one, an installed one, or a user's own rules."""

from collections.abc import Mapping
from typing import Any

from locust_bench.errors import unknown
from locust_bench.extending.plugins import installed_models
from locust_bench.models import MODELS, Model, ModelLike
from locust_bench.rules.model import find_rules
from locust_bench.rules.outline import outline_of


def find_model(name: ModelLike) -> Model[Any]:
    """Only for what a user names: it may import their code. For a file's, see `stored_model`."""
    if isinstance(name, Model):
        return name
    if isinstance(name, str) and name in MODELS:
        return MODELS[name]
    if isinstance(name, type) or ":" in str(name) or str(name) in installed_models():
        return find_rules(name)
    raise unknown("there is no model", name, model_names(), see="locust-bench models")


def model_names() -> list[str]:
    """Ours, and then those that other packages have installed."""
    return list(dict.fromkeys([*MODELS, *installed_models()]))


def stored_model(stored: Mapping[str, Any]) -> Model[Any]:
    """From a file's description of its run. Of a user's rules, that gives only an outline."""
    if "rules_digest" in stored:
        return outline_of(stored)
    if not isinstance(name := stored["model"], str) or name not in MODELS:
        raise unknown("there is no model", name, MODELS, see="locust-bench models")
    return MODELS[name]
