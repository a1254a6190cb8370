"""A user's backend gains nothing by remembering, by putting work off, or by taking more cores."""

import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import threadpoolctl

import locust_bench as lb
from locust_bench.extending import dependencies
from locust_bench.models import MODELS
from locust_bench.rules import Rules, parameter
from locust_bench.timing import timed_call
from locust_bench.timing.bench import BenchRun
from locust_bench.timing.lengths import Cost
from locust_bench.timing.unseen import unseen
from locust_bench.timing.validated_call import ValidatedCall, WrongResultError
from locust_bench.timing.workloads import Workload
from locust_bench.validation import Check, Verdict
from locust_bench.validation.precision import loss_in_float32
from tests.history.test_end_to_end import ROOT
from tests.wrong_engines import Around, Misusing


@pytest.fixture
def clock(monkeypatch):
    """It moves only when a test moves it, but for a tick at each look."""
    clock = SimpleNamespace(now=0.0)

    def look():
        clock.now += 1e-7
        return clock.now

    monkeypatch.setattr(timed_call, "time", SimpleNamespace(perf_counter=look, thread_time=look))
    return clock


def contest(*backends, budget=1000, n=2000, **options):
    rows = []
    for backend in backends:
        name = getattr(backend, "name", backend)
        about = {"model": "vicsek", "backend": name, "dtype": "float64"}
        passed = Check("quick", "pass", "", kind="lockstep", emulated=False, **about)
        workload = Workload(MODELS["vicsek"], n, **options).on(backend, "float64")
        rows.append((workload, Verdict(**about, checks=[passed], compile_s=0)))
    results = (run := BenchRun(6, budget)).add_contest(rows, "chosen_steps" in options)
    run.time()
    return results


@pytest.mark.parametrize("own_generator", [False, True])
@pytest.mark.parametrize("key", ["state", "step"])
def test_remembering_gains_nothing(clock, key, own_generator):
    seen = set()

    class Remembers(Around):
        def advance(self, first_step, steps, rows):
            work = self.read()["position"].tobytes() if key == "state" else first_step, steps
            clock.now += 1e-3 * steps * (work not in seen)
            seen.add(work)
            super().advance(first_step, steps, rows)

    backend = Misusing("vicsek", Remembers, "numba")
    backend.own_generator = own_generator
    (result,) = contest(backend, chosen_steps=20)
    assert result.agent_steps_per_s == pytest.approx(2000 / 1e-3, rel=0.01)


@pytest.mark.parametrize("period", [10, 25, 100])
def test_a_rebuild_is_charged_and_every_row_does_the_same_work(clock, period):
    class Rebuilds(Around):
        def load(self, state):
            super().load(state)
            self.age = 0

        def advance(self, first_step, steps, rows):
            for self.age in range(self.age + 1, self.age + 1 + steps):  # noqa: B020
                clock.now += 1e-3 + 0.1 * (self.age % period == 1)
            super().advance(first_step, steps, rows)

    class Steady(Around):
        def advance(self, first_step, steps, rows):
            clock.now += 1e-3 * steps
            super().advance(first_step, steps, rows)

    theirs, ours = contest(*(Misusing("vicsek", each, "numba") for each in (Rebuilds, Steady)))
    assert theirs.agent_steps_per_s == pytest.approx(2000 / (1e-3 + 0.1 / period), rel=0.01)
    assert theirs.steps == ours.steps == 100


def test_wrong_work_on_an_unseen_start_gets_no_time():
    class RightOnlyWhereChecked(Around):
        def advance(self, first_step, steps, rows):
            super().advance(first_step, min(steps, 9) if first_step > 1000 else steps, rows)

    backend = Misusing("vicsek", RightOnlyWhereChecked, "numba")
    (call := ValidatedCall(Workload("vicsek", 300, backend=backend))).validate()
    with pytest.raises(WrongResultError, match="whole call at 300"):
        call.seconds()


def test_an_unseen_start_is_the_same_work_and_stays_on_its_lattice():
    start = Workload("vicsek", 50, replicates=2, dtype="float32").start()
    (a, first), (b, second) = unseen(start, 1), unseen(start, 2)
    assert first != second
    assert (a["position"] != b["position"]).mean() > 0.5
    assert np.allclose(a["position"], start["position"], rtol=1e-5, atol=0)
    lattice = {"position": np.arange(24.0).reshape(2, 6, 2) / 2}
    assert (unseen(lattice, 1)[0]["position"] != lattice["position"]).any(-1).sum() == 2


@pytest.mark.parametrize(
    ("cost", "seconds", "steps"),
    [(Cost(1e-3), 1, 100), (Cost(0.03), 1, 20), (Cost(9), 1, 4), (Cost(1e-4, 0.7), 0.1, 10_000)],
)
def test_a_call_is_as_long_as_fits_and_outlasts_a_programs_start(cost, seconds, steps):
    assert cost.steps_within(seconds, usual=4) == steps


def test_a_programs_start_up_is_left_out_of_its_rate():
    class Starts(Around):
        def advance(self, first_step, steps, rows):
            super().advance(first_step, steps, rows)
            self.usage = 1 + 1e-3 * steps, 0.5e-3 * steps

    backend = Misusing("vicsek", Starts, "numba")
    backend.is_a_program = True
    (result,) = contest(backend, n=100)
    assert (result.steps, result.start_up_s) in [(k, pytest.approx(1)) for k in (1000, 2000)]
    assert result.agent_steps_per_s == pytest.approx(100 / 1e-3)
    assert result.peak_memory_bytes is None
    assert result.cores_used in (None, pytest.approx(0.5))


def test_libraries_are_held_to_the_threads_and_then_let_go(monkeypatch):
    torch = SimpleNamespace(threads=8, get_num_threads=lambda: torch.threads)
    torch.set_num_threads = lambda count: setattr(torch, "threads", count)
    monkeypatch.setitem(sys.modules, "torch", torch)
    monkeypatch.setattr(dependencies, "visible_cores", lambda: 8)
    monkeypatch.setattr(dependencies, "imported_by", lambda _: set())
    seen = []

    def limits():
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1
        pools = max(each["num_threads"] for each in threadpoolctl.threadpool_info())
        return torch.threads, pools, cores

    class Looks(Around):
        def advance(self, first_step, steps, rows):
            seen.append(limits())
            super().advance(first_step, steps, rows)

    before, backend = limits(), Misusing("vicsek", Looks)
    lb.Simulation("vicsek", n=9, backend=backend, threads=1).step()
    assert seen.pop()[:2] == (1, 1)
    (call := ValidatedCall(Workload("vicsek", 9, chosen_steps=2, backend=backend))).validate()
    seen.clear()
    call.turn()
    assert set(seen) == {(1, 1, 1)}
    assert limits() == before


def test_versions_are_recorded_and_memory_that_is_hidden_is_unknown(tmp_path):
    example = (ROOT / "examples/my_backend.py").read_text() + "\n    largest_n = 300\n"
    (tmp_path / "hidden.py").write_text(example + "import ctypes, hypothesis\n")
    result = lb.bench(
        "vicsek",
        n=40,
        steps=4,
        samples=6,
        dtype="float64",
        threads=[1, 2],
        backend=f"{tmp_path}/hidden.py:KdTree",
    )
    assert [(x["threads"], x["peak_memory_bytes"]) for x in result.results] == [
        (1, None),
        (2, None),
    ]
    assert {"hypothesis", "scipy"} <= result.results[0]["libraries"].keys()
    assert "hypothesis" in result.machine["libraries"]
    assert "unknown" in str(result)
    assert "as short as 4 steps" in " ".join(str(result).split())


class Creeping(Rules):
    fields = {"heading": "direction"}
    box = parameter(500.0)
    move = parameter(1e-5)
    offset = parameter(0.0)

    def update(self, me, total, random):
        distance = (self.offset + self.move * me.heading.x) - self.offset
        return {"position": me.position + distance * me.heading}


def test_float32_is_not_advised_where_agents_would_freeze():
    result = lb.bench(Creeping, n=500, backend="numpy", samples=6)
    assert [(x["dtype"], x["float32_loss"]) for x in result.advice] == [("float64", None)]
    assert result.results[0]["float32_loss"]["frozen"] > 0.3
    assert "does not survive float32, so use float64" in " ".join(str(result).split())


@pytest.mark.parametrize(("offset", "is_lost"), [(0, False), (1e7, True)])
def test_digits_that_are_lost_inside_the_step_count_too(offset, is_lost):
    workload = Workload(Creeping, 500, params={"move": 0.1, "offset": offset})
    assert bool(loss_in_float32(workload.setup(), workload.start())) == is_lost


def test_our_models_survive_float32_at_their_usual_sizes(model):
    for workload in (Workload(model, n) for n in MODELS[model].bench_sizes):
        assert loss_in_float32(workload.setup(), workload.start()) is None


def test_a_developed_state_is_what_is_timed_and_the_table_says_so(tmp_path, monkeypatch):
    starts, begin = [], ValidatedCall._begin
    monkeypatch.setattr(
        ValidatedCall, "_begin", lambda self, *work: starts.append(work[0]) or begin(self, *work)
    )
    options = {"backend": "numba", "dtype": "float64", "samples": 6}
    lb.run("vicsek", n=60, steps=30, set={"box": 9}, out=tmp_path / "run.npz")
    last = lb.read_trajectory(tmp_path / "run.npz")[-1]["position"]

    developed = lb.bench("vicsek", n=60, after=30, set={"box": 9}, **options)
    assert np.array_equal(starts[-1]["position"][0], last)
    assert "30 steps after the start state" in str(developed)

    from_a_file = lb.bench("vicsek", init=tmp_path / "run.npz", replicates=2, **options)
    assert np.array_equal(starts[-1]["position"], [last, last])
    assert "from the last frame of run.npz" in " ".join(str(from_a_file).split())
    assert (from_a_file.results[0]["n"], from_a_file.results[0]["params"]["box"]) == (60, 9)

    for name, result in [
        ("a", developed),
        ("b", lb.bench("vicsek", n=60, set={"box": 9}, **options)),
    ]:
        result.save(tmp_path / name)
    lb.report(tmp_path / "a", out=tmp_path)
    assert "timed 30 steps after the start state" in (tmp_path / "report.md").read_text()
    assert "the workload of" in str(lb.compare(tmp_path / "a", tmp_path / "b"))
    with pytest.raises(lb.InputError, match="--n differs from the 60 agents"):
        lb.bench("vicsek", init=tmp_path / "run.npz", n=61)
    with pytest.raises(lb.InputError, match="name that model alone"):
        lb.bench(init=tmp_path / "run.npz")
