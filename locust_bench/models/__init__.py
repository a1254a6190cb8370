"""What each model is: parameters, presets, start states and measures. Backends do the stepping."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from locust_bench.errors import unknown
from locust_bench.models.base import Model
from locust_bench.models.couzin import CouzinModel
from locust_bench.models.hopper import HopperModel
from locust_bench.models.parameters import as_stored, declared
from locust_bench.models.strombom import StrombomModel
from locust_bench.models.topaz import TopazModel
from locust_bench.models.vicsek import VicsekModel
from locust_bench.models.vision import VisionModel

__all__ = ["MODELS", "Model", "ModelLike", "find_model"]

MODELS: dict[str, Model[Any]] = {
    model.name: model
    for model in (
        HopperModel(),
        TopazModel(),
        VicsekModel(),
        StrombomModel(),
        CouzinModel(),
        VisionModel(),
    )
}


ModelLike: TypeAlias = str | type[Any] | Model[Any]
"""A name, module:Class, or a class of rules."""


def find_model(name: ModelLike) -> Model[Any]:
    """Only for what a user names: it may import their code. For a file's, see `stored_model`."""
    if isinstance(name, Model):
        return name
    if isinstance(name, str) and name in MODELS:
        return MODELS[name]
    from locust_bench.extending.plugins import installed_models

    if isinstance(name, type) or ":" in str(name) or str(name) in installed_models():
        from locust_bench.rules.finding import find_rules

        return find_rules(name)
    raise unknown("there is no model", name, model_names(), see="locust-bench models")


def model_names() -> list[str]:
    """Ours, and then those that other packages have installed."""
    from locust_bench.extending.plugins import installed_models

    return list(dict.fromkeys([*MODELS, *installed_models()]))


def stored_model(stored: Mapping[str, Any]) -> Model[Any]:
    """From a file's description of its run. Of a user's rules, that gives only an outline."""
    if "rules_digest" in stored:
        from locust_bench.rules.outline import outline_of

        return outline_of(stored)
    if not isinstance(name := stored["model"], str) or name not in MODELS:
        raise unknown("there is no model", name, MODELS, see="locust-bench models")
    return MODELS[name]


def params_for(model: Model[Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """A file's parameters. Rules may since have lost some."""
    kept = {k: v for k, v in stored.items() if not model.stamp or k in declared(model.parameters)}
    return as_stored(model.parameters, kept)


def is_stored_as(model: Model[Any], stored: Mapping[str, Any]) -> bool:
    """Rules are the same under another name, as when a script is run and later imported."""
    has_the_rules = bool(model.stamp) and model.stamp.items() <= stored.items()
    return has_the_rules or model.name == stored["model"]


def digests_of(models: Iterable[Model[Any]]) -> dict[str, Any]:
    """For a result that is of several models."""
    digests = {each.name: each.stamp["rules_digest"] for each in models if each.stamp}
    return {"rules_digests": digests} if digests else {}
