"""A difference of convention is a note, and a fault that looks like one is not."""

import json

import numpy as np
import pytest

import locust_bench as lb
from locust_bench.extending.step_backend import StepEngine
from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.validation import checks_of, habits, subjects
from tests.corpus import vicsek as corpus
from tests.wrong_backends import SEARCH, WRONG_BACKENDS, Wrong, edited, spoiled, true_step

EXACT = ["lockstep", "analytic", "pinned"]


def small(backend):
    backend.largest_n = 300
    return backend


def outcome(backend, dtype="float64", kinds=EXACT, **options):
    """The checks that failed, and the habits that were noted."""
    (subject,) = subjects(
        [getattr(backend, "model", "vicsek")], [small(backend)], [dtype], **options
    )
    checks = list(checks_of(subject, kinds))
    failed = [check for check in checks if check.status == "fail"]
    return failed, {check.habit for check in checks if check.status == "note"}


def with_engine(engine):
    return Wrong("vicsek", lambda: true_step("vicsek"), engine)


def last_digit(values, random):
    return np.nextafter(values, random.choice([-1, 1], values.shape).astype(values.dtype))


class AddsInAnyOrder(StepEngine):
    """As atomic additions do, so that no two calls give the same bits."""

    random = np.random.default_rng(0)

    def advance(self, first_step, steps, rows):
        for step in range(first_step, first_step + steps):
            super().advance(step, 1, rows)
            self._state["heading"][rows] = last_digit(self._state["heading"][rows], self.random)


class RoundsByThread(StepEngine):
    def advance(self, first_step, steps, rows):
        super().advance(first_step, steps, rows)
        random = np.random.default_rng(self.setup.threads)
        self._state["heading"][rows] = last_digit(self._state["heading"][rows], random)


class WrongAtEveryHundredthStep(StepEngine):
    def advance(self, first_step, steps, rows):
        for step in range(first_step, first_step + steps):
            super().advance(step, 1, rows)
            if step % 100 == 99 and step < 1000:
                self._state["heading"][rows] = self._state["heading"][rows, ::-1]


class RacesLateInACall(AddsInAnyOrder):
    def advance(self, first_step, steps, rows):
        super().advance(first_step, steps, rows)
        if steps > 30:
            self._state["heading"][rows] = self.random.permutation(self._state["heading"][rows], 1)


def with_an_epsilon(state):
    state["heading"] /= 1 + 1e-12
    return state


def on_threads(engine):
    backend = with_engine(engine)
    backend.threaded = True
    return backend


@pytest.mark.parametrize(
    ("make", "habit"),
    [
        (lambda: spoiled("vicsek", with_an_epsilon), habits.DIGITS),
        (lambda: edited("vicsek", "otherwise=heading", "otherwise=1 - heading"), habits.ZERO_SUM),
        (lambda: on_threads(RoundsByThread), habits.THREADS),
        (lambda: with_engine(AddsInAnyOrder), habits.RUNS),
    ],
)
def test_a_habit_is_a_note_that_names_it(make, habit):
    failed, noted = outcome(make())
    assert failed == []
    assert habit in noted


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "dtype", "habit"),
    [
        ("vicsek: the radius itself left out", "float32", habits.TIE),
        ("vicsek: float64 with float32's digits", "float64", habits.DIGITS),
        ("topaz: two at one point divide by 0", "float32", habits.UNDEFINED),
        ("strombom: the radius itself counted", "float32", habits.TIE),
    ],
)
def test_what_only_strict_validation_fails_is_otherwise_a_note(name, dtype, habit, monkeypatch):
    monkeypatch.setattr(WRONG_BACKENDS[name], "largest_n", 300)  # and so restored
    failed, noted = outcome(WRONG_BACKENDS[name], dtype)
    assert failed == []
    assert habit in noted


def test_a_position_on_the_far_edge_is_a_note():
    backend = edited(
        "vicsek",
        "wrapped(position + p.speed * heading, p.box)",
        "(position + p.speed * heading) % p.box",
    )
    assert outcome(backend, "float32", ["lockstep"]) == ([], {habits.BOX_EDGE})


def test_skipping_agents_at_one_point_is_named_as_that():
    backend = edited("vicsek", "(other != own)", "(distance > 0)", SEARCH)
    assert outcome(backend, "float32", ["lockstep"]) == ([], {habits.ONE_POINT})


def test_our_own_backends_are_always_strict(monkeypatch):
    step = true_step("vicsek")
    target = f"{NumpyBackend.package}.vicsek.step"
    monkeypatch.setattr(target, lambda *arguments: with_an_epsilon(step(*arguments)))
    (subject,) = subjects(["vicsek"], ["numpy"], ["float64"])
    checks = [check for check in checks_of(subject, ["pinned"]) if check.status != "pass"]
    assert [(x.name, x.status, x.habit) for x in checks] == [("one step", "fail", habits.DIGITS)]


@pytest.mark.parametrize(
    "make",
    [
        corpus.VerletRebuiltRarely,
        lambda: with_engine(WrongAtEveryHundredthStep),
        lambda: with_engine(RacesLateInACall),
    ],
)
def test_a_fault_inside_a_call_is_no_habit(make):
    failed, _ = outcome(make(), kinds=["analytic"])
    assert any(x.name == "a long call or single steps" and not x.habit for x in failed)


@pytest.mark.parametrize("backend", [corpus.Verlet, corpus.Angles])
def test_a_list_of_neighbours_or_angles_may_be_kept_between_steps(backend):
    assert outcome(backend(), kinds=["analytic", "pinned"])[0] == []


def test_notes_are_shown_everywhere_and_stop_nothing_unless_strict(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chosen = "vicsek --backend tests.validation.test_habits:Habitual --dtype float64"
    status, out, _ = cli(f"validate {chosen} --json validate.json --junit checks.xml")
    checks = json.loads((tmp_path / "validate.json").read_text())["checks"]
    assert status == 0
    assert {x["habit"] for x in checks if x["status"] == "note"} == {habits.DIGITS, habits.CALLS}
    assert "† vicsek on Habitual float64 has notes. It is off in the last digits" in out
    assert max(map(len, out.splitlines())) <= 80
    junit = (tmp_path / "checks.xml").read_text()
    assert "<system-out>Note: it is off" in junit
    assert "<failure" not in junit
    assert cli(f"validate {chosen} --strict")[0] == 1

    found = lb.bench("vicsek", backend=Habitual(), dtype="float64", n=20, samples=6, json="b.json")
    (row,) = found.results
    assert (row["status"], row["notes"]) == ("timed", [habits.DIGITS, habits.CALLS])
    assert "Habitual†" in str(found)
    assert "Habitual float64†" in str(found).partition("Advice")[2]
    assert "Habitual float64 20†" in cli("compare b.json b.json")[1]
    assert cli("report b.json validate.json --out pages")[0] == 0
    page = next((tmp_path / "pages").glob("*.md")).read_text()
    assert "Habitual float64†" in page
    assert "has notes" in page


class Habitual(lb.StepBackend):
    models = ("vicsek",)
    largest_n = 40

    def step(self, state, p, draws):
        return with_an_epsilon(true_step("vicsek")(state, p, draws))


@pytest.mark.parametrize("engine", [RoundsByThread, AddsInAnyOrder])
def test_a_row_whose_bits_vary_is_ranked_with_a_note(engine):
    backend = small(on_threads(engine))
    (row,) = lb.bench(
        "vicsek", backend=backend, dtype="float32", n=50, threads=2, samples=6
    ).results
    assert row["status"] == "timed"
    assert row["notes"]
