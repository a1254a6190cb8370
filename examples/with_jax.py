"""Vicsek's model in JAX. The step is compiled for you, together with the loop over it.

From this folder:

    locust-bench validate --backend with_jax:JaxVicsek
    locust-bench bench vicsek --n 128 --backend with_jax:JaxVicsek --backend numpy
"""

import jax
import jax.numpy as jnp

from locust_bench import StepBackend


class JaxVicsek(StepBackend):
    models = ("vicsek",)
    own_generator = True
    arrays = "jax"

    def step(self, state, p, draws):
        position, heading = state["position"], state["heading"]  # (replicates, n, 2)
        apart = position[:, None] - position[:, :, None]
        apart -= p.box * jnp.round(apart / p.box)
        near = (apart**2).sum(-1) <= p.radius**2
        total = jnp.matmul(near.astype(heading.dtype), heading, precision="highest")
        turn = p.noise * jax.random.uniform(draws.key, draws.shape, heading.dtype, -0.5, 0.5)
        angle = jnp.arctan2(total[..., 1], total[..., 0]) + turn
        return {
            "position": (position + p.speed * heading) % p.box,
            "heading": jnp.stack([jnp.cos(angle), jnp.sin(angle)], -1),
        }
