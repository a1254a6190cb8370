import dataclasses
import math

import pytest

from benchmarks.inexact_topaz import WORST_CASES, InexactTopaz
from locust_bench.models import MODELS
from locust_bench.models.parameters import declared, parameter
from locust_bench.models.vicsek import Vicsek, VicsekModel
from locust_bench.validation.lockstep.cases import frames_of
from locust_bench.validation.lockstep.comparison import compare
from locust_bench.validation.lockstep.random_parameters import random_parameters
from locust_bench.validation.models import topaz

ONLY_AT_THE_START_OR_END = {"hopper": ["density"], "vicsek": ["density"], "strombom": ["stop"]}


def values_of(found, name):
    return {getattr(snapshot.setup.params, name) for snapshot in found.snapshots}


def test_every_parameter_is_drawn_to_its_ends_and_where_it_matters(model):
    found = random_parameters(MODELS[model], 0)
    assert found.idle == ONLY_AT_THE_START_OR_END.get(model, [])
    for name, each in declared(MODELS[model].parameters).items():
        values = values_of(found, name)
        assert len(values) > 1
        assert set(each.choices) <= values
        assert each.high == math.inf or each.high in values
        assert each.low >= 0 or min(values) < 0


def test_a_new_parameter_is_drawn_unasked_and_reported_if_nothing_heeds_it(monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Tilted(Vicsek):
        tilt: float = parameter(2.0, "New", low=-math.inf)

    class Model(VicsekModel):
        parameters = Tilted

    monkeypatch.setitem(MODELS, "vicsek", Model())
    found = random_parameters(MODELS["vicsek"], 0)
    assert {-200, 0, 200} <= values_of(found, "tilt")
    assert "tilt" in found.idle


def test_the_seed_decides_the_draws():
    a, b, c = (
        values_of(random_parameters.__wrapped__(MODELS["topaz"], seed), "wind")
        for seed in (1, 1, 2)
    )
    assert a == b != c


@pytest.fixture
def thousand():
    (case,) = (case for case in topaz.CASES if case.name == "1,100 agents")
    return frames_of(MODELS["topaz"], case, "float32", 0)[0]


@pytest.mark.parametrize("ulps", WORST_CASES)
def test_topaz_passes_with_functions_as_inexact_as_cuda_allows(thousand, ulps):
    outcome = compare(InexactTopaz(ulps), thousand)
    assert outcome.error < outcome.tolerance / 2
    assert (outcome.wrong, outcome.at_edge) == (0, 0)


def test_topaz_fails_with_functions_far_worse(thousand):
    assert compare(InexactTopaz((64, -64, 0)), thousand).wrong
