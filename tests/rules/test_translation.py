"""Each compiled backend against the user's own code, and that against plain Python."""

import itertools
import math

import numpy as np
import pytest

from locust_bench import Simulation
from locust_bench.impls import emitting
from locust_bench.impls.emitting import lowering
from locust_bench.rules import Rules, norm, parameter, unit, where
from locust_bench.validation import checks_of, subjects
from locust_bench.validation.lockstep.cases import short_snapshots
from locust_bench.validation.lockstep.comparison import compare, share_at_an_edge, summary
from tests.gpu.conftest import emulated  # noqa: F401
from tests.rules.generated import rules_from, source_of


def assert_in_lockstep(rules, backends, dtypes):
    """On a swarm that is sorted, and one that is not."""
    for subject in subjects([rules], backends, dtypes, emulate=True):
        frames = [each.frame(subject.dtype) for each in short_snapshots(subject.model, 0)]
        outcomes = [compare(subject.backend, frame) for frame in frames]
        finding = summary(f"{subject.backend.name} {subject.dtype}", outcomes, "")
        assert finding.status == "pass", finding
        assert share_at_an_edge(outcomes) < 0.02


@pytest.mark.parametrize(("seed", "dimensions"), list(itertools.product(range(4), (1, 2, 3))))
def test_random_rules_on_the_cpu(seed, dimensions):
    dtype = ("float32", "float64")[(seed + dimensions) % 2]
    assert_in_lockstep(rules_from(source_of(seed, dimensions)), ["numba", "numpy"], [dtype])


@pytest.mark.emulation
@pytest.mark.parametrize(("seed", "dimensions"), [(4, 1), (7, 2), (5, 3)])
def test_random_rules_on_the_gpus(seed, dimensions, emulated):  # noqa: F811
    assert_in_lockstep(rules_from(source_of(seed, dimensions)), [emulated], ["float32"])


@pytest.mark.slow
@pytest.mark.emulation
@pytest.mark.parametrize(("seed", "dimensions"), list(itertools.product(range(8, 12), (1, 2, 3))))
def test_more_random_rules_on_all_four(seed, dimensions, emulated):  # noqa: F811
    cpu, dtype = ("numba", "float64") if emulated == "cupy" else ("numpy", "float32")
    assert_in_lockstep(rules_from(source_of(seed, dimensions)), [emulated, cpu], [dtype])


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "dimensions"), [(12, 1), (13, 3), (15, 2)])
def test_random_rules_pass_all_of_validation(seed, dimensions):
    (subject,) = subjects([rules_from(source_of(seed, dimensions))], ["numba"], ["float32"])
    checks = list(checks_of(subject))
    assert [each for each in checks if each.status == "fail"] == []
    assert sum(each.status == "pass" for each in checks) > 15


@pytest.mark.parametrize(
    ("table", "operation", "wrong"),
    [
        (lowering._IN_OTHER_TERMS, "minimum", lambda a, b: where(a > b, a, b)),
        (lowering._IN_OTHER_TERMS, "sign", lambda x: where(x >= 0, 1, -1)),
        (lowering._IN_OTHER_TERMS, "sin", lambda x: lowering.apply("sin_turns", x * 0.15915)),
    ],
    ids=["a wrong operation", "a wrong case of one", "a constant with five digits"],
)
def test_lockstep_sees_a_fault_in_the_translation(table, operation, wrong, monkeypatch):
    monkeypatch.setitem(table, operation, wrong)
    emitting.program_of.cache_clear()
    source = """
class Generated(Rules):
    fields = {"a": "scalar"}
    def update(self, me, total, random):
        return {"a": minimum(sin(me.position.x), 0.9) + sign(maximum(me.a, 0))}
"""
    with pytest.raises(AssertionError, match="changed by"):
        assert_in_lockstep(rules_from(source), ["numba"], ["float32"])


def _quietly(function):
    def value(*arguments):
        try:
            found = function(*arguments)
        except (ValueError, ZeroDivisionError, OverflowError):
            return math.nan
        return math.nan if isinstance(found, complex) else found

    return value


MEANINGS = {
    "a + b * 2 - 1 / b": lambda a, b: a + b * 2 - 1 / b,
    "a ** b": pow,
    "a ** 5 + a ** -2 + abs(b) ** 2.5": lambda a, b: a**5 + a**-2 + abs(b) ** 2.5,
    "2 ** a": lambda a, b: 2**a,
    "a % 0.75 + a // 0.75": lambda a, b: a % 0.75 + a // 0.75,
    "sqrt(a)": lambda a, b: math.sqrt(a),
    "exp(a)": lambda a, b: math.exp(a),
    "log(a)": lambda a, b: math.log(a),
    "sin(a) + 3 + cos(b)": lambda a, b: math.sin(a) + 3 + math.cos(b),
    "tanh(a)": lambda a, b: math.tanh(a),
    "sign(a) + 3 * floor(b)": lambda a, b: (a > 0) - (a < 0) + 3 * math.floor(b),
    "minimum(a, b) + 3 * maximum(a, b)": lambda a, b: min(a, b) + 3 * max(a, b),
    "(a <= b) + 2 * ((a > 0) & ~(b == 2)) + 4 * ((a != b) | (b >= 1))": lambda a, b: (
        (a <= b) + 2 * (a > 0 and b != 2) + 4 * (a != b or b >= 1)
    ),
    "norm(vector(a, b)) + unit(vector(a, b)).y + 2": lambda a, b: (
        math.hypot(a, b) + b / (math.hypot(a, b) or 1) + 2
    ),
    "rotated(vector(2, 0), a).y + 3": lambda a, b: 2 * math.sin(a) + 3,
}
VALUES = [0, 2.0**-13, 0.125, 0.25, 0.875, 1, 2, 3, 11.5, -0.5, -1, -3, -20]


def assert_each_operation_is_pythons(backend, dtype):
    """Where Python has no finite value, neither has the backend, and `where` leaves it behind."""
    lines = (f'"f{k}": where(abs(x := {x}) < 1e30, x, -99),' for k, x in enumerate(MEANINGS))
    source = f"""
class Generated(Rules):
    fields = dict.fromkeys((f"f{{k}}" for k in range({len(MEANINGS)})), "scalar")
    def update(self, me, total, random):
        a, b = me.position
        return {{{"".join(lines)}}}
"""
    pairs = list(itertools.product(VALUES, VALUES))
    arguments = {"backend": backend, "dtype": dtype, "emulate": True}
    run = Simulation(rules_from(source), state={"position": pairs}, **arguments)
    run.step()
    for k, (text, meaning) in enumerate(MEANINGS.items()):
        expected = np.array([_quietly(meaning)(float(a), float(b)) for a, b in pairs])
        expected = np.where(abs(expected) < 1e30, expected, -99)
        tolerance = np.finfo(dtype).eps * (
            8 + 2 * abs(np.log(abs(expected) + 1e-40)) + 20 * ("sin" in text or "rot" in text)
        )
        error = abs(run.state()[f"f{k}"] - expected)
        assert (error <= tolerance * abs(expected) + 1e-30).all(), text


def test_each_operation_is_pythons(backend, dtype):
    assert_each_operation_is_pythons(backend, dtype)


@pytest.mark.emulation
def test_each_operation_is_pythons_on_the_gpus(emulated, dtype):  # noqa: F811
    assert_each_operation_is_pythons(emulated, dtype)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize(("box", "reach"), [(5, 1), (1.5, 1), (5, None), (None, 1), (None, None)])
def test_the_reference_sees_just_those_that_it_should(dimensions, box, reach):
    class Seeing(Rules):
        fields = {"count": "scalar", "way": "vector"}

        def pair(self, me, other, apart):
            return {"count": 1, "way": apart}

        def update(self, me, total, random):
            return {"count": total.count, "way": total.way}

    Seeing.dimensions, Seeing.box, Seeing.reach = dimensions, box, reach
    run = Simulation(Seeing, n=90, backend="numpy", replicates=2)
    position = run.state()["position"]
    apart = position[:, None] - position[:, :, None]
    apart -= box * np.round(apart / box) if box else 0
    seen = (np.linalg.norm(apart, axis=-1) <= (reach or np.inf)) & ~np.eye(90, dtype=bool)
    run.step()
    np.testing.assert_array_equal(run.state()["count"], seen.sum(axis=2))
    np.testing.assert_allclose(
        run.state()["way"], (seen[..., None] * apart).sum(axis=2), atol=1e-10
    )


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_each_call_is_a_draw_of_its_own_with_the_right_distribution(dimensions):
    from scipy import stats

    class Drawing(Rules):
        fields = dict.fromkeys("abcd", "scalar") | {"e": "vector"}

        def update(self, me, total, random):
            values = [random.uniform(), random.uniform(-1, 3), random.normal(), random.normal(1, 2)]
            return dict(zip("abcde", [*values, random.direction()], strict=True))

    Drawing.dimensions = dimensions
    run = Simulation(Drawing, n=20_000, backend="numpy")
    run.step()
    state = run.state()
    laws = [stats.uniform(), stats.uniform(-1, 4), stats.norm(), stats.norm(1, 2)]
    assert (
        min(stats.kstest(state[k], x.cdf).pvalue for k, x in zip("abcd", laws, strict=True)) > 1e-4
    )
    np.testing.assert_allclose(np.linalg.norm(state["e"], axis=1), 1)
    np.testing.assert_allclose((state["e"] ** 2).mean(axis=0), 1 / dimensions, atol=0.015)
    columns = np.column_stack([state[name] for name in "abcde"])
    assert abs(np.corrcoef(columns.T) - np.eye(4 + dimensions)).max() < 0.04


def test_a_pair_divides_exactly_where_the_result_decides_something(backend, dtype):
    class Dividing(Rules):
        fields = {"k": "scalar"}

        def pair(self, me, other, apart):
            on_the_circle = norm(apart) == me.k
            return {"k": other.k // me.k + on_the_circle + 0 * unit(apart).x}

        def update(self, me, total, random):
            return {"k": total.k}

    k = np.arange(1, 200)[:, None, None]
    state = {"position": k * [[0, 0], [3, 4]], "k": k[..., 0] * [5, 5]}
    run = Simulation(Dividing, state=state, replicates=len(k), backend=backend, dtype=dtype)
    run.step()
    assert (run.state()["k"] == 2).all()


def test_on_a_line_a_scalar_and_a_vector_stand_for_each_other():
    class Line(Rules):
        dimensions, fields = 1, {"u": "scalar"}

        def update(self, me, total, random):
            return {"position": me.position + me.u, "u": abs(me.position) * me.position}

    run = Simulation(Line, state={"position": [[-3]], "u": [2]}, backend="numpy")
    run.step()
    assert {k: v.tolist() for k, v in run.state().items()} == {"position": [[-1]], "u": [-9]}


def test_a_direction_gets_length_one_and_outlasts_a_zero(backend):
    class Turning(Rules):
        fields = {"heading": "direction"}
        size = parameter(3.0)

        def update(self, me, total, random):
            return {"heading": np.sqrt(2) * (me.position * self.size) / np.float32(2)}

    state = {"position": [[3, 4], [0, 0]], "heading": [[1, 0], [0, -1]]}
    run = Simulation(Turning, state=state, backend=backend)
    run.step()
    np.testing.assert_allclose(run.state()["heading"], [[0.6, 0.8], [0, -1]])


@pytest.mark.parametrize(("name", "params"), [("Vicsek", {"box": 9}), ("Topaz", {"dt": 0.01})])
def test_our_own_models_as_rules_take_the_same_step(name, params):
    ours = Simulation(name.lower(), n=300, params=params, backend="numpy")
    theirs = Simulation(f"benchmarks.as_rules:{name}", state=ours.state(), params=params)
    for run in (ours, theirs):
        run.step(3)
    for field, values in ours.state().items():
        np.testing.assert_allclose(theirs.state()[field], values, atol=1e-12)


def test_changing_a_parameter_compiles_nothing():
    runs = [Simulation("benchmarks.as_rules:Vicsek", params={"noise": x}) for x in (0, 2)]
    for run in runs:
        run.step()
    (kernel,) = {run._engine._engine._advance for run in runs}
    assert len(kernel.signatures) == 1
