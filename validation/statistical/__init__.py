"""Ensembles, against published figures, exact expectations and the reference's own ensembles."""

from typing import Any

from locust_bench.models import MODELS, Model
from locust_bench.validation.own_generator import random_steps
from locust_bench.validation.statistical.long_calls import random_calls
from locust_bench.validation.subject import Evidence


def evidence_for(model: Model[Any]) -> list[Evidence]:
    is_published = model.name in MODELS
    return [
        *(model.own_file(__name__).EVIDENCE if is_published else []),
        random_steps,
        random_calls,
    ]
