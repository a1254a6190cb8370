"""The rivals that we wrote, each as well as we could in a plain style."""

import ctypes
import functools
import subprocess
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.rivals import Rival, agreeing, start_and_next
from locust_bench import Simulation
from locust_bench.arrays import Array
from locust_bench.impls.packing import pack, packed_params, table_heights, unpack
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.validation.target import without_chance

_GCC = "gcc -O3 -march=native -mprefer-vector-width=512 -ffast-math -shared -fPIC"
_JAX_BLOCK = 16
_SHARE_AT_AN_EDGE = 1e-3
"""Of agents who have a neighbour so near the edge of a zone that rounding decides."""


def in_plain_numba(model: str, n: int) -> Rival:
    from benchmarks.rivals import plain_numba

    kernel, run = getattr(plain_numba, model), Simulation(model, n=n, dtype="float32", replicates=1)
    (reals, integers), setup, start = table_heights(run.setup.model), run.setup, run.state()
    real, whole = np.empty((2, reals, n), np.float32), np.empty((2, integers, n), np.int32)

    def rewind() -> None:
        pack(start, setup, real[:1], whole[:1])

    def stepper(params: Any) -> Callable[[], None]:
        return functools.partial(
            kernel, real[0], whole[0], real[1], whole[1], packed_params(params)
        )

    quiet = without_chance(setup).params
    rewind()
    stepper(quiet)()
    run.set_params(vars(quiet))
    run.step()
    ours, theirs = run.state(), unpack(setup, real[:1], whole[:1])
    moved = minimum_image(theirs["position"] - ours["position"], setup.model.period(quiet))
    errors = np.maximum(norm(moved), norm(theirs["heading"] - ours["heading"]))
    error = float(np.quantile(errors, 1 - _SHARE_AT_AN_EDGE, method="higher"))
    agreement = agreeing("noise-free steps of 99.9% of agents", error, 1e-4)
    return Rival("plain Numba", stepper(setup.params), agreement, rewind)


def _topaz_rival(name: str, n: int, social: Callable[[Array, Any], Array]) -> Rival:
    """`social` takes and gives a row for each axis."""
    run, start, after = start_and_next("topaz", n, dt=1)
    step = functools.partial(social, start["position"].T.astype("f4", "C"), run.setup.params)
    ours = after["position"] - start["position"]
    error = float(norm(np.transpose(step()) - ours).max() / norm(ours).max())
    return Rival(name, step, agreeing("forces", error, 1e-4))


def in_plain_c(model: str, n: int) -> Rival:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("topaz.c"), Path(folder, "topaz.so")
        subprocess.run([*_GCC.split(), source, "-o", built, "-lm"], check=True)
        library = ctypes.CDLL(str(built))
    library.social.argtypes = [ctypes.c_int, *[ctypes.c_void_p] * 4, *[ctypes.c_float] * 2]
    velocity = np.empty((2, n), np.float32)

    def social(position: Array, p: Any) -> Array:
        rows = (row.ctypes.data for row in (*position, *velocity))
        library.social(n, *rows, p.attraction, p.length)
        return velocity

    return _topaz_rival("plain C, with gcc and libmvec", n, social)


def in_blocked_jax(model: str, n: int) -> Rival:
    import jax
    import jax.numpy as jnp

    def social(position: Any, p: Any) -> Any:
        def of_one(own: Any) -> Any:
            dx, dz = position[0] - own[0], position[1] - own[1]
            squared = dx * dx + dz * dz + 1e-30
            scale = jax.lax.rsqrt(squared)
            distance = squared * scale
            weight = (p.attraction * jnp.exp(-distance / p.length) - jnp.exp(-distance)) * scale
            return (weight * dx).sum(), (weight * dz).sum()

        return jnp.stack(jax.lax.map(of_one, position.T, batch_size=_JAX_BLOCK))

    compiled = jax.jit(social, static_argnums=1)
    name = f"JAX {version('jax')}, in blocks of {_JAX_BLOCK}"
    return _topaz_rival(name, n, lambda *x: compiled(*x).block_until_ready())


def our_numpy(model: str, n: int) -> Rival:
    run = Simulation(model, n=n, backend="numpy", dtype="float32")
    return Rival("our `numpy` backend, float32", run.step, "validated in lockstep")
