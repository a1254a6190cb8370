"""What holds for every library. CuPy is a stand-in, and JAX and PyTorch are real."""

import copy
import math
import sys

import numpy as np
import pytest

import locust_bench as lb
from locust_bench import StepBackend, Stream, chance
from locust_bench.models import MODELS
from locust_bench.rules import Rules, vector
from locust_bench.runs.setup import plan
from locust_bench.runs.start_state import start_state
from locust_bench.validation.lockstep.cases import short_snapshots
from locust_bench.validation.lockstep.comparison import compare
from locust_bench.validation.lockstep.frame import loaded, stepped
from locust_bench.validation.target import MalformedStateError

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, in the stand-in


def backend_of(arrays, function, **attributes):
    members = {"arrays": arrays, "models": tuple(MODELS), "step": staticmethod(function)}
    return type("Mine", (StepBackend,), members | attributes)()


def after(backend, *calls, **arguments):
    run = lb.Simulation("vicsek", backend=backend, **{"n": 5} | arguments)
    for steps in calls:
        run.step(steps)
    return run.state()


def hopper_in(xp):
    def length(vectors):
        return xp.sqrt((vectors**2).sum(-1))[..., None]

    def unit(vectors, otherwise=0.0):
        return xp.where(length(vectors) > 0, vectors / length(vectors), otherwise)

    def step(state, p, draws):
        x, h, timer = state["position"], state["heading"], state["timer"]
        angle, resume, hop, _ = draws.uniform(Stream.MOTION, x.dtype)
        stray = xp.stack([xp.cos(2 * math.pi * angle), xp.sin(2 * math.pi * angle)], -1)
        h = unit((1 - p.noise) * h + p.noise * stray, h)
        resumes = (timer <= -p.pause_time) & (resume < chance(p.resume_probability))
        timer = xp.where(resumes, p.march_time, timer)
        hops = hop < chance(p.hop_probability)
        hops |= state["crowded"] & (hop < chance(p.crowded_hop_probability))
        move = xp.where(hops[..., None], (p.speed + p.hop_speed) * h, p.speed * h)
        x = x + (timer > 0)[..., None] * move
        h = xp.where((x < 0) | (x > p.box), -h, h)
        x = xp.where(x > p.box, 2 * p.box - x, abs(x))
        apart = x[:, None] - x[:, :, None]
        r, others = length(apart), (xp.eye(draws.n) == 0)[..., None]
        close, near = others & (r <= p.repulsion_radius), others & (r <= p.alignment_radius)
        far = (r > p.alignment_radius) & (r <= p.attraction_radius)
        far &= (near.sum(2) <= p.occlusion)[:, :, None]
        sums = -(close * unit(apart)), (near & ~close) * h[:, None], far * unit(apart)
        away, along, towards = (unit(x.sum(2)) if p.zone_sum == "unit" else x.sum(2) for x in sums)
        pull = p.repulsion * away + p.alignment * along + p.attraction * towards
        h = unit(p.inertia * h + (1 - p.inertia) * unit(pull), h)
        crowded = close.any(2)[..., 0]
        return state | {"position": x, "heading": h, "timer": timer - 1, "crowded": crowded}

    return step


def test_a_hopper_on_our_draws_keeps_in_lockstep(arrays, xp, dtype):
    frame = short_snapshots(MODELS["hopper"], 0)[0].frame(dtype)
    assert frame.setup.params.noise
    step = hopper_in(xp)
    assert not compare(backend_of(arrays, step), frame, strictly=False).wrong
    late = backend_of(arrays, lambda state, *more: step(state, *more) | {"timer": state["timer"]})
    assert compare(late, frame, strictly=False).wrong


class Counting(Rules):
    fields = {"count": "scalar"}

    def update(self, me, total, random):
        return {"count": me.count + 1, "position": me.position + vector(1, 1)}


def test_it_can_implement_rules(arrays):
    def step(state, p, draws):
        return {name: values + 1 for name, values in state.items()}

    mine = backend_of(arrays, step, supports=lambda self, model: True)
    runs = [lb.Simulation(Counting, n=4, backend=each) for each in (mine, "numpy")]
    for run in runs:
        run.step(3)
    np.testing.assert_equal(*(run.state() for run in runs))


def test_only_the_given_rows_of_any_model_move_and_nothing_is_shared(arrays, model):
    def step(state, p, draws):
        state["position"] += 1
        return state

    setup = plan(MODELS[model], n=6, replicates=3, dtype="float32")
    start, engine = start_state(setup), backend_of(arrays, step).engine(setup)
    expected = copy.deepcopy(start)
    engine.load(start)
    for given in (start, engine.read()):
        given["position"][:] = 0
    engine.advance(0, 1, np.array([0, 2]))
    engine.synchronize()
    expected["position"][[0, 2]] += 1
    np.testing.assert_equal(found := engine.read(), expected)
    assert [(k, x.dtype) for k, x in found.items()] == [(k, x.dtype) for k, x in start.items()]


@pytest.mark.parametrize("seed", [0, 2**64 - 1, 0x89ABCDEF_01234567])
def test_the_draws_are_ours(arrays, xp, dtype, seed):
    def step(state, p, draws):
        u, low = draws.uniform(Stream.MOTION), draws.words(Stream.START_TIMER)[3] & 0xFFFF
        return {
            "position": xp.stack([u[0], u[1]], -1),
            "heading": xp.stack([u[2] - u[3], 0 * u[0] + low], -1),
        }

    setup = plan(
        MODELS["vicsek"], n=99, replicates=3, first_replicate=2**30, dtype=dtype, seed=seed
    )
    engine = loaded(backend_of(arrays, step), setup, start_state(setup))
    engine.advance(2**31 - 2000, 2, rows := np.array([1, 2]))
    found, ours = engine.read(), setup.draws(2**31 - 1999, rows)
    u, low = ours.uniform(Stream.MOTION), ours.words(Stream.START_TIMER)[3] & 0xFFFF
    np.testing.assert_equal(found["position"][rows], np.stack([u[0], u[1]], -1))
    np.testing.assert_equal(found["heading"][rows], np.stack([u[2] - u[3], low], -1))


GENERATORS = {
    "cupy": [lambda cupy, draws, shape: cupy.random.random(shape)],
    "jax": [
        lambda jax, draws, shape: jax.random.uniform(draws.key, shape),
        lambda jax, draws, shape: jax.random.uniform(jax.random.key(draws.seed), shape),
        lambda jax, draws, shape: jax.random.uniform(
            jax.random.fold_in(jax.random.PRNGKey(draws.seed), draws.step), shape
        ),
    ],
    "torch": [
        lambda torch, draws, shape: torch.rand(shape),
        lambda torch, draws, shape: torch.rand(shape, generator=torch.manual_seed(draws.seed)),
        lambda torch, draws, shape: torch.rand(
            shape, generator=torch.Generator().manual_seed(draws.seed)
        ),
    ],
}


def test_each_way_to_draw_follows_the_seed_and_is_new_at_each_step(arrays):
    for generator in GENERATORS[arrays]:

        def step(state, p, draws, generator=generator):
            return state | {"position": generator(sys.modules[arrays], draws, (*draws.shape, 2))}

        def drawn(*calls, backend=backend_of(arrays, step, own_generator=True), **more):  # noqa: B008
            return after(backend, *calls, **{"seed": 2**64 - 1} | more)["position"]

        usual = drawn(3)
        for same in (drawn(3), drawn(1, 1, 1), drawn(1, start_step=2)):
            np.testing.assert_equal(same, usual)
        for other in (drawn(2), drawn(3, seed=2**32 - 1), drawn(3, first_replicate=1)):
            assert not np.isin(other, usual).any()


def test_a_blow_up_is_traced_to_its_step(arrays):
    def step(state, p, draws):
        return state | {
            "position": state["position"] + 1 / (0 * state["position"] + draws.step - 6)
        }

    setup = plan(MODELS["vicsek"], n=5)
    with pytest.raises(lb.BlowUpError, match="at step 7, its state is no longer finite"):
        stepped(backend_of(arrays, step), setup, 2, start_state(setup), 20)


def test_a_stray_dtype_fails_on_every_engine(arrays, xp):
    def step(state, p, draws):
        return state | {"heading": xp.asarray(state["heading"], dtype=xp.float32)}

    backend, setup = backend_of(arrays, step), plan(MODELS["vicsek"], n=5)
    for _ in range(2):
        with pytest.raises(MalformedStateError, match="heading as float32 in a float64 run"):
            stepped(backend, setup, 0, start_state(setup), 3)


@pytest.mark.parametrize(
    ("result", "said"),
    [
        (lambda x: None, "must return a dict of .*, not a NoneType"),
        (lambda x: {"position": x["position"]}, r"heading.*, not \['position'\]"),
        (lambda x: x | {"angle": x["heading"]}, "not .*'angle'"),
        (lambda x: x | {"heading": x["heading"][0]}, r"shape \(5, 2\), not \(1, 5, 2\)"),
        (lambda x: x | {"heading": 0.0}, r"heading with shape \(\)"),
    ],
)
def test_what_is_not_a_state_is_refused(arrays, result, said):
    with pytest.raises(lb.InputError, match=said):
        after(backend_of(arrays, lambda state, p, draws: result(state)), 1)
