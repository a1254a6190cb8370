"""Backends in JAX."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from locust_bench import Backend, Engine, StepBackend, Stream


@functools.partial(jax.jit, static_argnames="fresh_keys")
def _vicsek(state, key, span, constants, fresh_keys):
    box, radius, speed, noise = constants

    def step(number, state):
        x, h = state
        apart = jnp.abs(x[:, None] - x[:, :, None])
        near = (jnp.minimum(apart, box - apart) ** 2).sum(-1) <= radius**2
        total = jnp.matmul(near.astype(h.dtype), h, precision="highest")
        own_key = jax.random.fold_in(key, number if fresh_keys else span[0])
        kick = jax.random.uniform(own_key, x.shape[:2], x.dtype, -0.5, 0.5)
        angle = jnp.arctan2(total[..., 1], total[..., 0]) + noise * kick
        return (x + speed * h) % box, jnp.stack([jnp.cos(angle), jnp.sin(angle)], -1)

    return jax.lax.fori_loop(*span, step, state)


class _VicsekEngine(Engine):
    fresh_keys = True
    reached = 0

    def load(self, state):
        self.x, self.h = jnp.array(state["position"]), jnp.array(state["heading"])

    def read(self):
        self.synchronize()
        return {"position": np.array(self.x), "heading": np.array(self.h)}

    def advance(self, first_step, steps, rows):
        setup, p = self.setup, self.setup.params
        key = jax.random.fold_in(jax.random.key(setup.seed % 2**31), setup.replicates.start)
        self.reached = int(first_step + steps)
        span, constants = (int(first_step), self.reached), (p.box, p.radius, p.speed, p.noise)
        x, h = _vicsek((self.x[rows], self.h[rows]), key, span, constants, self.fresh_keys)
        self.x, self.h = self.x.at[rows].set(x), self.h.at[rows].set(h)

    def synchronize(self):
        if not jnp.isfinite(self.x + self.h).all():
            raise self.setup.blow_up(self.reached)


class _OneKeyEngine(_VicsekEngine):
    fresh_keys = False


class Vicsek(Backend):
    """All pairs in a jitted loop, in JAX's usual float32, with the step folded into its key."""

    dtypes = ("float32",)
    own_generator = True
    compiled = True

    def supports(self, model):
        return model.name == "vicsek"

    def engine(self, setup):
        return _VicsekEngine(setup)


class VicsekOneKeyACall(Vicsek):
    """Uses one key throughout the loop, so a call has the same noise at every step."""

    def engine(self, setup):
        return _OneKeyEngine(setup)


@jax.jit
@functools.partial(jax.vmap, in_axes=(0, 1, None))
def _topaz(x, u, constants):
    attraction, length, gravity, wind, noise, dt, ground = constants

    def social(here):
        apart = x - here
        r = jnp.linalg.norm(apart, axis=1, keepdims=True)
        pull = attraction * jnp.exp(-r / length) - jnp.exp(-r)
        return (pull * apart / jnp.where(r > 0, r, 1)).sum(0)

    v = jax.vmap(social)(x).at[:, 0].add(wind).at[:, 1].add(-gravity)
    kick = jnp.stack([jnp.cos(2 * jnp.pi * u[0]), jnp.sin(2 * jnp.pi * u[0])], 1)
    v += (noise * u[1] * jnp.linalg.norm(v, axis=1))[:, None] * kick
    resting = ground & (x[:, 1] <= 0) & (v[:, 1] <= 0)
    x += dt * jnp.where(resting[:, None], 0, v)
    return x.at[:, 1].max(jnp.where(ground, 0, -jnp.inf))


class Topaz(StepBackend):
    """A jitted step under `vmap`, with 64 bits switched on for float64, and the suite's draws."""

    models = ("topaz",)
    compiled = True

    def wind(self, p):
        return p.wind

    def step(self, state, p, draws):
        x = state["position"]
        constants = p.attraction, p.length, p.gravity, self.wind(p), p.noise, p.dt, p.ground
        with jax.enable_x64(x.dtype == np.float64):
            return {
                "position": np.array(_topaz(x, draws.uniform(Stream.MOTION, x.dtype), constants))
            }


class TopazUpwind(Topaz):
    """Subtracts the wind, as it does gravity, so the swarm drifts the wrong way."""

    def wind(self, p):
        return -p.wind
