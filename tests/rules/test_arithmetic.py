"""Whole numbers, exact multiples, negatives and huge values, against plain Python."""

import itertools
import math
import random

import numpy as np
import pytest

from locust_bench import Simulation
from locust_bench.backends import GPU_BACKENDS
from locust_bench.impls.numba_cpu.models import from_rules
from locust_bench.registry import find_model
from locust_bench.rules import Rules, floor, norm, parameter
from tests.gpu.conftest import emulated, require_emulation  # noqa: F401
from tests.rules.generated import rules_from, source_of, whole_expression
from tests.rules.test_translation import assert_in_lockstep

AWKWARD = [0, 0.1, 0.3, 0.5, 0.7, 1, 2, 3, 7, 49, 1e-9, 2**23, 2**24 + 2, 1e15, 2**53, 1e22, 3e37]
AWKWARD += [-each for each in AWKWARD[1:]]


@pytest.fixture(
    params=["numpy", "numba", *(pytest.param(x, marks=pytest.mark.emulation) for x in GPU_BACKENDS)]
)
def how(request, dtype):
    if request.param in GPU_BACKENDS:
        require_emulation(request.param)
    return {"backend": request.param, "dtype": dtype, "emulate": True}


def computed(texts, pairs, how, **params):
    """Each expression of a and b, for each pair. One that is not finite gives -99."""
    lines = (f'"f{k}": where(abs(x := {x}) < 1e300, x, -99),' for k, x in enumerate(texts))
    source = f"""
class Generated(Rules):
    fields = dict.fromkeys((f"f{{k}}" for k in range({len(texts)})), "scalar")
    k, half = parameter(2), parameter(0.5)
    def update(self, me, total, random):
        a, b = me.position
        return {{{"".join(lines)}}}
"""
    run = Simulation(rules_from(source), state={"position": pairs}, params=params, **how)
    run.step()
    return [run.state()[f"f{k}"].tolist() for k in range(len(texts))]


def held(value, dtype):
    with np.errstate(over="ignore"):
        rounded = float(np.array(value, dtype))
    return rounded if abs(rounded) < 1e300 else -99


def test_remainders_and_quotients_are_pythons(how):
    dtype, eps = how["dtype"], float(np.finfo(how["dtype"]).eps)
    values = [held(each, dtype) for each in AWKWARD]
    pairs = [(a, b) for a in values for b in values if b]
    pairs += [(held(k * b, dtype), b) for k in range(-12, 13) for b in values[1:11]]
    remainders, quotients = computed(["a % b", "a // b"], pairs, how)
    for (a, b), remainder, quotient in zip(pairs, remainders, quotients, strict=True):
        assert repr(remainder) == repr(held(a % b, dtype)), (a, b)
        is_huge = abs(a // b) > 2**22
        assert quotient == pytest.approx(held(a // b, dtype), 2 * eps * is_huge, 0)


def test_a_power_that_the_dtype_can_hold_is_exact(how):
    bases = [*range(-11, 12), 0.5, 0.75, 0.875, 1.25, 1.5, -0.5, 16, 100, 4097]
    pairs = [(a, b) for a in bases for b in [*range(-70, 71), 99]]
    pairs += [(a * a, b / 2) for a in range(1, 12) for b in range(-5, 12, 2)]
    pairs = [(float(a), float(b)) for a, b in pairs if a and abs(b * math.log10(abs(a))) < 30]
    exact = [(a, b) for a, b in pairs if math.frexp(a**b)[0] * 2**20 % 1 == 0]
    assert len(exact) > 1000
    assert computed(["a ** b"], exact, how) == [[a**b for a, b in exact]]
    errors = np.abs(np.divide(computed(["a ** b"], pairs, how), [a**b for a, b in pairs]) - 1)
    assert errors.max() < 40 * np.finfo(how["dtype"]).eps


def test_so_is_a_power_of_a_number_or_a_parameter(how):
    texts = ["2 ** a", "a ** self.k", "(a * a) ** self.half", "2 ** -a", "(a - 9) ** 17 * (a > 6)"]
    pairs = [(float(a), 0.0) for a in range(12)]
    meanings = [x.replace("self.k", "3").replace("self.half", "0.5") for x in texts]
    assert computed(texts, pairs, how, k=3) == [[eval(x) for a, _ in pairs] for x in meanings]


@pytest.mark.parametrize("seed", range(2))
def test_random_rules_of_whole_numbers_give_just_what_python_does(seed, how):
    choose = random.Random(seed).choice
    texts = [whole_expression(choose) for _ in range(8)]
    pairs = list(itertools.product([-49.0, -8.0, -3.0, -1.0, 0.0, 1.0, 2.0, 6.0, 49.0], repeat=2))
    python = {"floor": math.floor, "minimum": min, "maximum": max}
    python["where"] = lambda condition, a, b: a if condition else b
    expected = [[eval(x, python | {"a": a, "b": b}) for a, b in pairs] for x in texts]
    assert sum(len(set(each)) > 2 for each in expected) >= 4
    assert computed(texts, pairs, how) == expected


def test_sin_and_cos_are_as_accurate_as_the_manual_says(how):
    angles = np.outer([1, -1], np.geomspace(1e-3, 1e37, 400)).astype(how["dtype"]).ravel().tolist()
    found = np.array(computed(["sin(a)", "cos(a)"], [(each, 0) for each in angles], how))
    errors = np.abs(found - [[*map(math.sin, angles)], [*map(math.cos, angles)]])
    assert (errors <= 2 * np.finfo(how["dtype"]).eps * (1 + np.abs(angles))).all()
    np.testing.assert_allclose(np.hypot(*found), 1, rtol=1e-6)


def test_any_finite_jump_ends_where_python_puts_it(how):
    class Jump(Rules):
        dimensions, fields, box = 1, {"to": "scalar"}, 0.7

        def update(self, me, total, random):
            return {"position": me.to}

    dtype = how["dtype"]
    places = [held(each, dtype) for each in [*AWKWARD, 3.4e38, -3.4e38, 1.4, -0.7, 2.1]]
    run = Simulation(Jump, state={"to": places}, **how)
    run.step()
    box = held(0.7, dtype)
    expected = [held(each % box, dtype) % box for each in places]
    assert run.state()["position"].ravel().tolist() == expected


@pytest.mark.parametrize("model", ["vicsek", "strombom", "vision"])
def test_a_built_in_model_stays_in_its_box_at_any_speed(model, backend, dtype):
    run = Simulation(model, params={"speed": 1e17}, backend=backend, dtype=dtype)
    run.step(2)
    position = run.state()["position"]
    assert ((position >= 0) & (position < run.setup.model.period(run.setup.params))).all()


def test_whole_parameters_neither_overflow_nor_refuse_a_negative_power(backend):
    class Powers(Rules):
        fields, base, level = {"a": "scalar", "b": "scalar"}, parameter(40), parameter(12)

        def update(self, me, total, random):
            return {"a": self.base**self.level, "b": self.base**-self.level}

    run = Simulation(Powers, n=1, backend=backend)
    run.step()
    assert (run.state()["a"], run.state()["b"]) == (1.6777216e19, 40.0**-12)


def test_a_quotient_of_a_pair_is_exact_if_its_total_decides_something(backend, dtype):
    class Dividing(Rules):
        fields = {"k": "scalar"}

        def pair(self, me, other, apart):
            return {"k": other.k / me.k + 0 * norm(apart)}

        def update(self, me, total, random):
            return {"k": floor(total.k)}

    state = {"k": np.arange(1, 200)[:, None] * [1, 1]}
    run = Simulation(Dividing, state=state, replicates=199, backend=backend, dtype=dtype)
    run.step()
    assert (run.state()["k"] == 1).all()


def test_rules_that_divide_keep_the_digest_that_stored_files_have():
    source = """
class Generated(Rules):
    fields = {"k": "scalar"}
    def update(self, me, total, random):
        return {"k": me.k // 0.1 + me.k / 0.1 + me.k % 3 + 2 ** me.k}
"""
    assert find_model(rules_from(source)).digest == "fee15e73e5c39b92"


def test_lockstep_allows_for_the_jumps_of_a_remainder(dtype):
    class Stripes(Rules):
        fields, width = {"depth": "scalar", "stripe": "scalar"}, parameter(0.1, positive=True)

        def update(self, me, total, random):
            x = me.position.x + 0.3 * random.uniform()
            return {"depth": x % self.width, "stripe": x // self.width}

    assert_in_lockstep(Stripes, ["numba"], [dtype])


@pytest.mark.parametrize(("seed", "dimensions"), [(20, 2), (21, 1), (23, 3)])
def test_rules_that_are_cut_into_sections_take_the_same_step(seed, dimensions, monkeypatch):
    monkeypatch.setattr("locust_bench.impls.emitting._MOST_MERGED", 0)
    monkeypatch.setattr("locust_bench.impls.emitting.sections._LINES", 7)
    dtype = ("float32", "float64")[seed % 2]
    assert_in_lockstep(rules_from(source_of(seed, dimensions)), ["numba"], [dtype])


@pytest.mark.emulation
def test_so_do_long_rules_on_the_gpus(emulated, monkeypatch):  # noqa: F811
    monkeypatch.setattr("locust_bench.impls.emitting._MOST_MERGED", 0)
    assert_in_lockstep(rules_from(source_of(22, 2)), [emulated], ["float32"])


def test_no_function_grows_with_the_rules_and_fields_may_change_places():
    class Ring(Rules):
        fields, reach, box = {f"u{k}": "scalar" for k in range(100)}, 1.0, 5.0

        def pair(self, me, other, apart):
            return {name: other[name] for name in self.fields}

        def update(self, me, total, random):
            old = [me[name] + 0.01 * total[name] for name in self.fields]
            return {name: old[k - 1] for k, name in enumerate(self.fields)} | {"u0": me.u99}

    state = {name: np.arange(30.0) + k for k, name in enumerate(Ring.fields)}
    runs = [Simulation(Ring, state=state, backend=each) for each in ("numpy", "numba")]
    for run in runs:
        run.step(2)
    for name, values in runs[0].state().items():
        np.testing.assert_allclose(runs[1].state()[name], values, rtol=1e-13)
    functions = vars(from_rules.made_for(find_model(Ring))).values()
    assert max(len(x.__code__.co_varnames) for x in functions if hasattr(x, "__code__")) < 200
