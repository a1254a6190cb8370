"""The layout that the built-in backends share: one module for each model, named after it."""

import importlib.util
from typing import Any

from locust_bench.engine import Backend
from locust_bench.models import Model


class ModulePerModel(Backend):
    package: str

    def supports(self, model: Model[Any]) -> bool:
        return importlib.util.find_spec(f"{self.package}.{model.family}") is not None

    def module(self, model: Model[Any]) -> Any:
        return model.own_file(self.package)
