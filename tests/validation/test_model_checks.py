"""Each model's checks are one object, and none that was written is left out of it."""

import importlib
import inspect

import pytest

from locust_bench.models import MODELS
from locust_bench.validation.judging import evidence_for


@pytest.mark.parametrize("name", MODELS)
def test_every_check_that_a_model_defines_is_run(name):
    module = importlib.import_module(f"locust_bench.validation.models.{name}.known_results")
    defined = {
        function
        for _, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__
        and inspect.isgeneratorfunction(inspect.unwrap(function))
    }
    kinds = evidence_for(MODELS[name])
    assert defined
    assert defined <= {evidence for kind in kinds.values() for evidence in kind}
    assert all(kinds.values())
