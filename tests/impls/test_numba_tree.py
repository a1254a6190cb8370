import pickle

import numpy as np
import pytest

import locust_bench as lb
from locust_bench import Simulation
from locust_bench.backends import find_backend
from locust_bench.errors import BlowUpError, InputError
from locust_bench.impls.numba_cpu.models.topaz.tree import quadtree
from locust_bench.validation.lockstep.comparison import outcome_of, summary
from locust_bench.validation.lockstep.frame import Frame
from locust_bench.validation.models.topaz import uneven_swarms

RANDOM = np.random.default_rng(1)
CORNERS = np.array([[0, 0], [0.999, 0.999], [2, 0], [2.001, 0.999], [0, 2], [3.99, 3.99]])
SCENES = {run.label: run.state["position"] for run in uneven_swarms(20_000)} | {
    "many ranges wide": RANDOM.uniform(0, 200, (20_000, 2)),
    "in the corners of boxes": CORNERS[np.arange(3000) % 6] + 1e-6 * RANDOM.random((3000, 2)),
    "far from the origin": RANDOM.normal(size=(3000, 2)) + 3e4,
    "one far outlier": np.append(RANDOM.normal(size=(3000, 2)), [[1e15, 0]], axis=0),
    "all at one point": np.ones((3000, 2)),
}


def on_a_tree(position, threads=2, **params):
    arguments = {"backend": "numba-tree", "dtype": "float32", "threads": threads}
    return Simulation("topaz", state={"position": position}, params=params, **arguments)


def assert_in_lockstep(run):
    frame = Frame(run.setup, 0, run._engine.read(), sampled=True)
    run.step()
    finding = summary("step", [outcome_of(frame, run._engine.read())], "reference")
    assert finding.status == "pass", finding.detail


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("force", [(0.5, 10), (0.25, 2.5), (0.001, 300)], ids=str)
def test_a_step_is_within_the_direct_sums_tolerance(scene, force):
    """So long a step that the rounding of positions hides nothing."""
    assert_in_lockstep(on_a_tree(SCENES[scene], attraction=force[0], length=force[1], dt=1000))


def test_a_weightless_line_stays_on_the_ground():
    run = on_a_tree(SCENES["a line"], ground=True, dt=1)
    before = run.state()["position"]
    run.step()
    np.testing.assert_array_equal(run.state()["position"], before)


@pytest.mark.parametrize("scene", ["thinning outwards", "piles among others"])
def test_threads_change_no_bit(scene):
    runs = [on_a_tree(SCENES[scene], threads) for threads in (1, 3)]
    for run in runs:
        run.step(2)
    np.testing.assert_array_equal(*(run.state()["position"] for run in runs))


def test_a_tree_that_runs_out_of_boxes_is_still_right():
    spots = np.repeat(2.0 ** np.arange(-20, 0)[:, None] * [1, 1], 70, axis=0)
    close = spots * (1 + 2.0**-22 * RANDOM.integers(0, 2, spots.shape))
    run = on_a_tree(np.concatenate([close, -close, close * [1, -1]]), dt=1)
    tree = run._engine._workspaces[0].tree
    small = tree._replace(links=tree.links[:200])
    engine = run._engine
    engine._workspaces = [type(engine._batch)(engine._workspaces[0]._replace(tree=small))]
    assert_in_lockstep(run)
    assert 196 < tree.counts[quadtree.BOXES] <= 200


def test_a_blow_up_is_reported():
    run = on_a_tree(SCENES["far from the origin"], dt=3e38)
    with pytest.raises(BlowUpError, match="at step 1"):
        run.step(3)


def test_it_has_only_topaz_and_float32():
    with pytest.raises(InputError, match="numba-tree backend has no float64: set the dtype to"):
        Simulation("topaz", backend="numba-tree", dtype="float64")
    assert lb.run("topaz", backend="numba-tree", steps=1).dtype == "float32"
    assert lb.sweep("topaz", backend="numba-tree", steps=1).about["dtype"] == "float32"
    with pytest.raises(InputError, match="has no float64"):
        lb.validate("topaz", backend="numba-tree", dtype="float64")
    with pytest.raises(InputError, match="does not implement vicsek"):
        Simulation("vicsek", backend="numba-tree", dtype="float32")


def test_a_model_sent_to_another_process_is_still_supported():
    run = on_a_tree(SCENES["far from the origin"])
    assert find_backend("numba-tree").supports(pickle.loads(pickle.dumps(run.setup.model)))


@pytest.mark.slow
def test_bench_validates_it_in_a_worker_and_times_it():
    result = lb.bench(["topaz", "vicsek"], dtype="float32", n=200, samples=6)
    (row,) = (each for each in result.results if each["backend"] == "numba-tree")
    assert row["validated"]
