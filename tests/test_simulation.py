import copy
import os
import pickle
import signal
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from locust_bench import BlowUpError, Simulation
from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.models import MODELS
from tests.states import assert_same_state, step_and_wait

NAN = float("nan")


def test_every_preset_runs_and_reports_its_declared_measures(model, backend, dtype):
    for preset in MODELS[model].presets:
        run = Simulation(model, preset=preset, n=20, backend=backend, dtype=dtype)
        before = run.state()
        run.step(3)
        assert run.current_step == 3
        assert list(run.measure()) == list(MODELS[model].measures)
        assert run.state()["position"].dtype == dtype
        assert not np.array_equal(run.state()["position"], before["position"])


def test_states_are_copies(backend):
    start = {"position": np.full((3, 2), 0.5)}
    run = Simulation("vicsek", state=start, backend=backend)
    start["position"][:] = 0
    run.state()["position"][:] = 0
    assert (run.state()["position"] == 0.5).all()


def test_a_state_sets_n_and_is_completed_wrapped_and_normalised():
    given = {"position": [[-1, 11], [-1e-8, 5]], "heading": [[3, 4], [0, 1e-200]]}
    run = Simulation("vicsek", state=given, params={"box": 10}, dtype="float32")
    assert run.n == 2
    np.testing.assert_allclose(run.state()["position"], [[9, 1], [0, 5]])
    np.testing.assert_allclose(run.state()["heading"], [[0.6, 0.8], [0, 1]])
    assert set(Simulation("hopper", state={"timer": [1, 2]}).state()) == set(
        MODELS["hopper"].fields
    )


def test_seeds_differ_in_their_high_bits_too(backend):
    start = Simulation("vicsek", n=9).state()
    runs = [
        Simulation("vicsek", state=start, seed=seed, backend=backend) for seed in (1, 1 + 2**32)
    ]
    for run in runs:
        run.step()
    assert not np.array_equal(*(run.state()["heading"] for run in runs))


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        ("hoper", {}, 'no model "hoper". Did you mean "hopper"'),
        ("topaz", {"params": {"wnd": 1}}, 'no parameter "wnd". Did you mean "wind"'),
        ("topaz", {"preset": "roling"}, 'no preset "roling". Did you mean "rolling"'),
        ("topaz", {"backend": "nmba"}, 'Did you mean "numba"'),
        ("topaz", {"dtype": np.float16}, 'no dtype "float16"'),
        ("topaz", {"params": {"dt": 0}}, "dt must be above 0, not 0"),
        ("topaz", {"params": {"wind": NAN}}, "wind must be a finite number"),
        ("topaz", {"params": {"wind": None}}, "wind must be a number"),
        ("topaz", {"params": {"ground": "maybe"}}, "ground must be true or false"),
        ("topaz", {"params": {"wind": 1e39}, "dtype": "float32"}, "beyond the range of float32"),
        ("topaz", {"params": [1]}, "params must map"),
        ("topaz", {"n": 0}, "n must be at least 1"),
        ("topaz", {"n": 2.5}, "n must be a whole number"),
        ("topaz", {"seed": -1}, "seed must be at least 0"),
        ("topaz", {"threads": 0}, "threads must be at least 1"),
        ("topaz", {"state": {"position": np.zeros((4, 3))}}, r"shape \(n, 2\).* not \(4, 3\)"),
        ("topaz", {"state": {"position": np.zeros((2, 4, 2))}}, "must have shape"),
        ("topaz", {"state": {"position": np.zeros((0, 2))}}, "n >= 1"),
        ("topaz", {"state": {"position": 3}}, "must have shape"),
        ("topaz", {"state": {"position": [[0, 1], [2]]}}, "rows of different lengths"),
        ("topaz", {"state": {"position": [["a", "b"]]}}, "must hold real numbers"),
        ("topaz", {"state": {"position": [[0, 0], [NAN, 0]]}}, "position of agent 1 is NaN"),
        ("topaz", {"state": {"position": [[1e39, 0]]}, "dtype": "float32"}, "too large"),
        ("topaz", {"state": {"positon": [[0, 0]]}}, 'Did you mean "position"'),
        ("topaz", {"state": {"position": [[0, 0]]}, "n": 2}, "n is 2, but the state has 1"),
        ("topaz", {"state": {"position": [[0, -1]]}, "preset": "bubble"}, "below the ground"),
        ("vicsek", {"state": {"heading": [[0, 0]]}}, "zero vector"),
        ("vicsek", {"state": {"heading": [[1, 0]], "position": np.ones((2, 2))}}, "disagree"),
        ("vicsek", {"replicates": 0}, "replicates must be at least 1"),
        ("vicsek", {"replicates": 10**9}, "GB of memory"),
        ("vicsek", {"replicates": 3, "state": {"position": np.ones((2, 4, 2))}}, r"\(3, n, 2\)"),
        ("couzin", {"state": {"position": np.ones((4, 2))}}, r"shape \(n, 3\)"),
        ("couzin", {"params": {"field_of_view": 361}}, "from 0 to 360"),
        ("vision", {"params": {"inner_radius": 5}}, "radii must be in the order"),
        ("vision", {"params": {"strategy": "omit"}}, 'Did you mean "omid"'),
        ("hopper", {"params": {"noise": 1.5}}, "noise must be from 0 to 1, not 1.5"),
        ("hopper", {"params": {"march_time": 2.5}}, "must be a whole number"),
        ("hopper", {"params": {"zone_sum": "units"}}, 'Did you mean "unit"'),
        ("hopper", {"params": {"repulsion_radius": 0.2}}, "radii must be in the order"),
        ("hopper", {"params": {"box": 1}}, "does not fit"),
        ("hopper", {"params": {"speed": 400}}, "one hop would cross the arena"),
        ("hopper", {"state": {"position": [[-1, 0]]}}, "outside the walls"),
        ("hopper", {"state": {"timer": [0.5]}}, "must be an integer"),
        ("hopper", {"state": {"crowded": [2]}}, "true or false"),
    ],
)
def test_bad_arguments_get_one_line_that_names_the_cause(model, arguments, message):
    with pytest.raises(ValueError, match=message) as caught:
        Simulation(model, **arguments)
    assert "\n" not in str(caught.value)


def test_an_n_that_cannot_fit_is_refused_before_anything_is_allocated(backend):
    Simulation("vicsek", n=1, backend=backend)  # imports are not what is measured
    tracemalloc.start()
    with pytest.raises(ValueError, match="GB of memory"):
        Simulation("vicsek", n=10**12, backend=backend)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_a_blow_up_names_its_step_and_ends_the_run(backend):
    lone = {"position": [[0, 0]]}
    run = Simulation(
        "topaz", state=lone, params={"wind": 1e38, "dt": 1}, dtype="float32", backend=backend
    )
    with pytest.raises(BlowUpError, match=r"at step 4,.* Lower dt") as caught:
        step_and_wait(run, 100)
    assert caught.value.step == 4
    with pytest.raises(BlowUpError):
        step_and_wait(run, 1)


def test_a_blow_up_releases_the_whole_team():
    run = Simulation("topaz", n=2048, params={"wind": 1e38, "dt": 4}, dtype="float32", threads=2)
    with pytest.raises(BlowUpError, match="at step 1,"):
        run.step(50)


def test_ctrl_c_leaves_a_state_that_matches_its_step_count():
    run = Simulation("vicsek", n=5000)
    run.step()
    threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        run.step(10**9)
    unbroken = Simulation("vicsek", n=5000)
    unbroken.step(run.current_step)
    assert_same_state(run.state(), unbroken.state())


def through_pickle(simulation):
    return pickle.loads(pickle.dumps(simulation))


@pytest.mark.parametrize("copied", [through_pickle, copy.deepcopy, copy.copy])
def test_a_copy_goes_on_as_the_original_does_and_apart_from_it(model, backend, copied):
    original = Simulation(model, n=30, replicates=2, backend=backend, seed=3)
    original.step(3)
    original.stop([True, False])
    twin = copied(original)
    twin.step(4)
    assert original.current_step == 3
    twin.stop()
    original.step(4)
    assert twin.steps_taken.tolist() == original.steps_taken.tolist() == [3, 7]
    np.testing.assert_equal(twin.state(), original.state())


def test_a_copy_keeps_a_stopping_rules_window(backend):
    original = Simulation("strombom", n=10, backend=backend, params={"stop": "any"})
    original.step(30)
    twin = through_pickle(original)
    assert twin.measure() == original.measure()
    for each in (original, twin):
        each.step(3000)
    assert (twin.stopped, twin.steps_taken) == (True, original.steps_taken)


def test_a_deep_copy_shares_a_backend_that_cannot_be_copied():
    class Locked(NumpyBackend):
        def __init__(self):
            self.lock = threading.Lock()

    original = Simulation("vicsek", n=5, backend=Locked())
    assert copy.deepcopy(original).backend is original.backend


@pytest.mark.slow
@pytest.mark.emulation
@pytest.mark.parametrize("name", ["cupy", "numba-cuda"])
def test_an_emulated_run_can_be_pickled(name):
    try:
        original = Simulation("vicsek", n=8, backend=name, emulate=True)
    except ValueError as error:
        pytest.skip(str(error))
    original.step()
    twin = through_pickle(original)
    for each in (original, twin):
        each.step()
    assert twin.backend.label == f"{name} (emulated)"
    np.testing.assert_equal(twin.state(), original.state())


def test_threads_take_turns(backend):
    shared, alone = (Simulation("vicsek", n=2000, backend=backend, threads=1) for _ in range(2))
    states = [alone.state()["heading"]]
    for _ in range(40):
        alone.step()
        states.append(alone.state()["heading"])

    def step_and_read(_):
        shared.step()
        return copy.deepcopy(shared).state()["heading"], shared.state()["heading"]

    with ThreadPoolExecutor(4) as threads:
        seen = [state for each in threads.map(step_and_read, range(40)) for state in each]
    assert {each.tobytes() for each in seen} <= {each.tobytes() for each in states}
    np.testing.assert_equal(shared.state(), alone.state())
