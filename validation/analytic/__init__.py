"""Exact results and invariants."""

import importlib
from typing import Any

from locust_bench.models import Model
from locust_bench.validation.analytic import reproducibility
from locust_bench.validation.analytic.polarization import polarization_limits
from locust_bench.validation.subject import Evidence


def evidence_for(model: Model[Any]) -> list[Evidence]:
    own = importlib.import_module(f"{__name__}.{model.name}").EVIDENCE
    shared = [polarization_limits] if "polarization" in model.measures else []
    return [*own, *shared, *reproducibility.EVIDENCE]
