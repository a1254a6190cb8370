"""Exact results and invariants."""

from typing import Any

from locust_bench.models import Model
from locust_bench.validation.analytic import reproducibility
from locust_bench.validation.analytic.polarization import polarization_limits
from locust_bench.validation.subject import Evidence


def evidence_for(model: Model[Any]) -> list[Evidence]:
    own = model.own_file(__name__)
    if hasattr(own, "SHARED_EVIDENCE"):
        return [*own.EVIDENCE, *own.SHARED_EVIDENCE]
    shared = [polarization_limits] if "polarization" in model.measures else []
    return [*own.EVIDENCE, *shared, *reproducibility.EVIDENCE]
