"""Ensembles, against published figures, exact expectations and the reference's own ensembles."""

import importlib
from typing import Any

from locust_bench.models import Model
from locust_bench.validation.own_generator import random_steps
from locust_bench.validation.subject import Evidence


def evidence_for(model: Model[Any]) -> list[Evidence]:
    return [*importlib.import_module(f"{__name__}.{model.name}").EVIDENCE, random_steps]
