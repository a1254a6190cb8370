"""What each model is: parameters, presets, start states and measures. Backends do the stepping."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from locust_bench._moved import moved_names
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


__getattr__ = moved_names(__name__)
