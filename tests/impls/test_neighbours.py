"""Both neighbour searches against brute force."""

import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from locust_bench import Simulation
from locust_bench.impls.numpy_cpu import neighbours
from locust_bench.rules import Rules, floor
from locust_bench.validation.lockstep.scenes import Scene, awkward_scenes

SCENES = pytest.mark.parametrize("scene", list(awkward_scenes()), ids=lambda scene: scene.label)


@st.composite
def lattice_scenes(draw):
    """Multiples of 1/8: arithmetic is exact, and ties with the radius and cell edges are common."""
    box, radius = draw(st.integers(1, 400)) / 8, draw(st.integers(1, 60)) / 8
    n = draw(st.sampled_from([1, 2, 17, 65, 201, 333]))
    extent = [max(1, round(8 * box * draw(st.floats(0, 1)))) for _ in range(2)]
    random = np.random.default_rng(draw(st.integers(0, 99)))
    position = (random.integers(0, extent, (n, 2)) / 8 + draw(st.integers(0, 400)) / 8) % box
    return Scene("made up", box, radius, position)


def displacements(position, box):
    apart = position[None].astype(float) - position[:, None]
    return apart - box * np.round(apart / box) if box else apart


def decided(position, box, radius):
    """Agents with no one whose distance is within rounding of the radius, yet not equal to it."""
    gap = abs(np.linalg.norm(displacements(position, box), axis=-1) - radius)
    clear = ~((gap > 0) & (gap < np.finfo(position.dtype).eps * max(min(box, 400), radius))).any(
        axis=1
    )
    assert clear.mean() > 0.98
    return clear


def assert_points_along_sum(heading, terms, clear):
    """A sum of k terms rounds by up to k eps/2 of their total length, here and in the backend."""
    sums, sizes = terms.sum(axis=1), np.linalg.norm(terms, axis=-1)
    error = abs(heading * np.linalg.norm(sums, axis=-1, keepdims=True) - sums).max(axis=-1)
    rounding = (
        (np.count_nonzero(sizes, axis=1) + 4) * np.finfo(heading.dtype).eps * sizes.sum(axis=1)
    )
    assert rounding.max() < 0.05  # so that one neighbour too many or too few still shows
    assert (error <= rounding)[clear].all()


def check_reference_pairs(scene, dtype, box):
    position = scene.position.astype(dtype)
    found = np.zeros((len(position),) * 2, int)
    for pairs in neighbours.pairs_within(position[None], scene.radius, box):
        np.add.at(found, (pairs.focal[pairs.slot], pairs.other), 1)
    within = np.linalg.norm(displacements(position, box), axis=-1) <= scene.radius
    clear = decided(position, box, scene.radius)
    np.testing.assert_array_equal(
        found[clear], (within & ~np.eye(len(position), dtype=bool))[clear]
    )


def check_periodic_step(scene, backend, dtype):
    params = {"box": scene.box, "radius": scene.radius, "noise": 0}
    run = Simulation(
        "vicsek", state={"position": scene.position}, params=params, backend=backend, dtype=dtype
    )
    before = run.state()
    run.step()
    within = np.linalg.norm(displacements(before["position"], scene.box), axis=-1) <= scene.radius
    terms = within[..., None] * before["heading"].astype(float)
    clear = decided(before["position"], scene.box, scene.radius)
    assert_points_along_sum(run.state()["heading"], terms, clear)


def check_open_step(scene, backend, dtype):
    r = scene.radius
    params = {"repulsion_radius": r / 4, "alignment_radius": r / 2, "attraction_radius": r}
    params |= {"repulsion": 2, "alignment": 3, "attraction": 1, "occlusion": 9, "zone_sum": "raw"}
    params |= {"box": scene.box, "speed": 0, "hop_speed": 0, "noise": 0, "inertia": 0}
    angle = np.arange(len(scene.position))
    state = {
        "position": scene.position,
        "heading": np.stack([np.cos(angle), np.sin(angle)], axis=-1),
    }
    run = Simulation("hopper", state=state, params=params, backend=backend, dtype=dtype)
    before = run.state()
    run.step()
    apart = displacements(before["position"], 0)
    distance = np.linalg.norm(apart, axis=-1, keepdims=True)
    towards = apart / np.where(distance > 0, distance, 1)
    sees_far = (distance <= r / 2).sum(axis=1, keepdims=True) - 1 <= 9
    zones = [distance <= r / 4, distance <= r / 2, (distance <= r) & sees_far]
    terms = np.select(zones, [-2 * towards, 3 * before["heading"].astype(float), towards])
    assert_points_along_sum(run.state()["heading"], terms, decided(before["position"], 0, r))
    np.testing.assert_array_equal(run.state()["crowded"], zones[0].sum(axis=(1, 2)) > 1)


@SCENES
def test_awkward_scenes(scene, backend, dtype):
    check_periodic_step(scene, backend, dtype)
    check_open_step(scene, backend, dtype)


@given(scene=lattice_scenes())
def test_made_up_scenes(scene, backend, dtype):
    check_periodic_step(scene, backend, dtype)
    check_open_step(scene, backend, dtype)


@SCENES
def test_the_reference_lists_each_pair_once(scene, dtype):
    check_reference_pairs(scene, dtype, scene.box)
    check_reference_pairs(scene, dtype, 0)


@given(scene=lattice_scenes(), periodic=st.booleans())
def test_the_reference_lists_each_made_up_pair_once(scene, periodic, dtype):
    check_reference_pairs(scene, dtype, scene.box * periodic)


def test_the_reference_holds_a_bounded_number_of_pairs():
    crowd = np.random.default_rng(0).random((1, 1500, 2))
    sizes = [len(pairs.other) for pairs in neighbours.pairs_within(crowd, 2)]
    assert sum(sizes) == 1500 * 1499
    assert max(sizes) < 150_000


def test_the_grid_does_not_grow_with_empty_space():
    def table_sizes(box):
        from locust_bench.impls.numba_cpu.search.grid import new_search

        setup = Simulation("vicsek", n=1000, params={"box": box}).setup
        grid, sorter = new_search(setup, 1, radius=1)
        return grid.starts.size + sorter.counts.size

    assert table_sizes(1e12) == table_sizes(1e3) < 1000


def test_opposite_neighbours_cancel_exactly(backend, dtype):
    line = {
        "position": [[0.011, 1], [0.03, 1], [0.0573, 1]],
        "heading": [[0, 1]] * 3,
        "timer": [0] * 3,
    }
    run = Simulation("hopper", state=line, params={"noise": 0}, backend=backend, dtype=dtype)
    run.step()
    np.testing.assert_allclose(run.state()["heading"][1], [0, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        ("couzin", {"repulsion_radius": 9}),
        ("couzin", {"repulsion_radius": 1e-6, "orientation_width": 0, "field_of_view": 360}),
        ("hopper", {"repulsion_radius": 9, "alignment_radius": 9, "attraction_radius": 9}),
    ],
)
def test_so_do_any_number_of_them(model, params, backend, dtype):
    """The first agent of each replicate has 120 others on either side, along x."""
    x = np.random.default_rng(0).uniform(0.1, 4, (30, 241)) * ([0] + [1] * 120 + [-1] * 120)
    along, up = np.eye(3 if model == "couzin" else 2)[:2]
    state = {"position": 5 + x[..., None] * along, "heading": [up] * 241}
    state |= {"timer": [0] * 241} if model == "hopper" else {}
    how = {"backend": backend, "dtype": dtype, "replicates": 30}
    run = Simulation(model, state=state, params=params | {"noise": 0}, **how)
    run.step()
    np.testing.assert_allclose(run.state()["heading"][:, 0], [up] * 30, atol=1e-6)


@pytest.mark.parametrize("far", [[1e12], [-1e30, 1e12], [1e6] * 400 + [1e12] * 300])
def test_far_agents_leave_the_rest_sorted_as_before(far, dtype):
    class Counting(Rules):
        dimensions, reach, fields = 1, 1.0, {"sum": "scalar"}

        def pair(self, me, other, apart):
            return {"sum": other.position}

        def update(self, me, total, random):
            return {"sum": total.sum, "position": me.position + floor(random.uniform(-9, 9))}

    x = np.random.default_rng(0).integers(0, 4000, 1500) / 4
    runs = [
        Simulation(Counting, state={"position": np.append(x, more)[:, None]}, dtype=dtype, **how)
        for more, how in ((far, {}), ([], {"backend": "numpy"}))
    ]
    for run in runs:
        run.step(3)
    np.testing.assert_array_equal(runs[0].state()["sum"][: len(x)], runs[1].state()["sum"])


@given(lattice_scenes(), st.sampled_from([0.001, 0.3, 40]))
def test_the_sort_does_not_depend_on_the_last_one(scene, speed):
    """It deals out only those who changed rows, which at the greatest speed is nearly everyone."""
    params = {"box": scene.box, "radius": scene.radius, "speed": speed}
    run = Simulation("vicsek", state={"position": scene.position}, params=params, dtype="float32")
    run.step(3)
    fresh = copy.deepcopy(run)
    for each in (run, fresh):
        each.step()
    np.testing.assert_array_equal(run._engine._batch.whole, fresh._engine._batch.whole)
    np.testing.assert_array_equal(run.state()["heading"], fresh.state()["heading"])
