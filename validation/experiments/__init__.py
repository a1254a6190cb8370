"""The papers' experiments, run again, with each published claim beside our result."""

import importlib
import importlib.util

from locust_bench.models import MODELS
from locust_bench.validation.experiments.experiment import Experiment


def experiments_of(model: str) -> list[type[Experiment]]:
    """None for a model that has no paper here."""
    name = f"{__name__}.{model}"
    is_there = model in MODELS and importlib.util.find_spec(name)
    return importlib.import_module(name).EXPERIMENTS if is_there else []
