"""Only the row's own checks can stop these backends: each comes with a passed verdict."""

import pytest

from locust_bench import BlowUpError
from locust_bench.models import MODELS
from locust_bench.timing.bench import BenchRun
from locust_bench.timing.ranking import standing
from locust_bench.timing.validated_call import ValidatedCall, WrongResultError
from locust_bench.timing.workloads import Workload
from locust_bench.validation import Check, Verdict
from tests import wrong_engines as engines
from tests.wrong_engines import Around, Misusing, leaving_behind, with_param


def results_of(engine, *workloads, threads=2):
    name = workloads[0].model.name
    about = {"model": name, "backend": "wrong", "dtype": "float32"}
    passed = Check("quick", "pass", "", kind="lockstep", emulated=False, **about)
    backend = Misusing(name, engine, inner="numba")
    run, verdict = BenchRun(6, 1000), Verdict(**about, checks=[passed], compile_s=0)
    results = [run.add(workload.on(backend, "float32", threads), verdict) for workload in workloads]
    run.time()
    return results


def vicsek(n, **options):
    return Workload(MODELS["vicsek"], n, **options)


class Breaks(Around):
    def advance(self, first_step, steps, rows):
        if self.setup.n > 5000:
            raise IndexError("too many")
        super().advance(first_step, steps, rows)


class Overflows(Around):
    def advance(self, first_step, steps, rows):
        raise self.setup.blow_up(first_step + 1)


def between_threads(setup):
    return slice(10_001, 10_001 + (setup.threads > 1))


@pytest.mark.parametrize(
    ("engine", "workload", "check"),
    [
        (engines.at_most_steps(16), vicsek(128), "whole call"),
        (engines.NeverRepeatsAStep, vicsek(128), "whole call"),
        (engines.TiresLater, vicsek(128, chosen_steps=6), "whole call"),
        (leaving_behind(lambda x: slice(x.n // 2, None)), vicsek(20_000), "first step"),
        (leaving_behind(lambda _: -1), vicsek(20_000), "first step"),
        (leaving_behind(between_threads), vicsek(20_000), "first step"),
        (with_param("noise", lambda x: min(x, 1.0)), vicsek(99, preset="disordered"), "first step"),
        (with_param("radius", lambda _: 1.0), vicsek(99, params={"radius": 1.1}), "first step"),
        (engines.StepsAtMost512Rows, vicsek(30, replicates=600), "first step"),
        # Vision's first step does not steer.
        (with_param("steering", lambda x: x / 2), Workload(MODELS["vision"], 120), "last step"),
        (
            with_param("async_fraction", lambda _: 0.9),
            Workload(MODELS["strombom"], 20_000),
            "first step",
        ),
        (Breaks, vicsek(20_000), "running"),
        (Overflows, vicsek(128), "running"),
    ],
)
def test_a_wrong_row_is_never_ranked(engine, workload, check):
    (result,) = results_of(engine, workload)
    assert (result.status, result.validated, result.samples) == ("failed", False, [])
    assert f"failed validation: {check} at" in result.reason
    assert standing([result]) is None


def test_a_backend_wrong_at_one_size_loses_its_other_rows():
    results = results_of(leaving_behind(lambda _: slice(4096, None)), vicsek(64), vicsek(5000))
    assert [(x.status, x.agent_steps_per_s) for x in results] == [("failed", None)] * 2


def test_a_right_row_says_how_many_agents_were_compared(model):
    small, large = results_of(Around, *(Workload(MODELS[model], n) for n in (40, 9001)))
    assert (small.status, large.status) == ("timed", "timed")
    assert small.agents_compared == 40
    assert 64 <= large.agents_compared < 9001


def test_work_put_off_until_the_state_is_read_is_charged():
    (result,) = results_of(engines.PutsWorkOff, vicsek(77, chosen_steps=4))
    assert result.includes_read
    assert max(result.samples) <= 77 / engines.PutsWorkOff.SECONDS  # a sleep is never short


def test_a_call_gives_no_time_for_wrong_work_even_unasked():
    backend = Misusing("vicsek", engines.at_most_steps(16))
    call = ValidatedCall(vicsek(128, backend=backend))
    with pytest.raises(WrongResultError, match="whole call at 128: after 39 steps"):
        call.seconds()


def test_a_blow_up_that_the_reference_shares_is_the_workloads_fault():
    with pytest.raises(BlowUpError, match="Lower dt"):
        results_of(Around, Workload(MODELS["topaz"], 1, params={"wind": 1e38, "dt": 1}))
