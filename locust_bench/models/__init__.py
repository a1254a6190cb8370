"""What each model is: parameters, presets, start states and measures. Backends do the stepping."""

from typing import Any

from locust_bench.errors import unknown
from locust_bench.models.base import Model
from locust_bench.models.couzin import CouzinModel
from locust_bench.models.hopper import HopperModel
from locust_bench.models.strombom import StrombomModel
from locust_bench.models.topaz import TopazModel
from locust_bench.models.vicsek import VicsekModel
from locust_bench.models.vision import VisionModel

__all__ = ["MODELS", "Model", "find_model"]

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


def find_model(name: str) -> Model[Any]:
    if not isinstance(name, str) or name not in MODELS:
        raise unknown("there is no model", name, MODELS, see="locust-bench models")
    return MODELS[name]
