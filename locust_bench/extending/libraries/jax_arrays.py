"""Steps in JAX, which are compiled together with the loop over them."""

import functools
import os
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.backend import backends

from locust_bench.arrays import Array, Indices, State
from locust_bench.errors import InputError
from locust_bench.extending.libraries.base import Library, Stepped, is_finite
from locust_bench.extending.libraries.checked_step import CheckedStep, LibraryDraws
from locust_bench.extending.plugins import place_of, users_files
from locust_bench.streams import (
    KEY_INCREMENTS,
    MULTIPLIERS,
    ROUNDS,
    WORD,
    Draws,
    Stream,
    seed_keys,
    short_seed,
)


class Arrays(Library):
    module = jax

    def devices(self) -> dict[str, Any]:
        # JAX would take most of a GPU's memory at once, and leave none to the workers.
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
        default = jax.device_put(0).device
        each = ((kind.lower(), jax.local_devices(backend=kind)) for kind in backends())
        named = [(f"{kind}:{i}", x) for kind, devices in each for i, x in enumerate(devices)]
        return dict(sorted(named, key=lambda pair: pair[1] != default))

    def product_name(self) -> str:
        return self.device.device_kind

    def upload(self, values: Array) -> Any:
        with jax.enable_x64(values.dtype == np.float64):
            return jax.device_put(values.copy(), self.device)  # a CPU may share the memory

    def download(self, values: Any) -> Array:
        return np.array(values)

    def wait(self, state: State) -> None:
        jax.block_until_ready(state)

    def advance(
        self, step: CheckedStep, state: State, rows: Indices, draws: Draws, steps: int
    ) -> Stepped:
        keys = draws.seed & WORD, draws.seed >> 32, *seed_keys(draws.seed, int(draws.replicates[0]))
        # In one array, since each argument is a transfer of its own.
        numbers = np.r_[keys, draws.step, draws.step + steps, rows, draws.replicates]
        with jax.enable_x64(step.dtype == "float64" or jax.config.jax_enable_x64):
            after, finite, stray_dtypes = _compiled(step)(state, numbers.astype(np.uint32))
        return Stepped(after, bool(finite), dict(stray_dtypes.keys()))


@functools.lru_cache(maxsize=64)
def _compiled(step: CheckedStep) -> Any:
    return jax.jit(functools.partial(_loop, step))


def _loop(step: CheckedStep, state: Any, numbers: Any) -> Any:
    """The stray dtypes are returned as a dict's keys, which JAX keeps with the compiled code."""
    philox_key, keys, (first, end) = numbers[:2], numbers[2:4], numbers[4:6].astype(np.int32)
    rows, replicates = numbers[6:].astype(np.int32).reshape(2, -1)
    n, stray_dtypes = state["position"].shape[1], dict[str, str]()

    def one_step(number: Any, batch: State) -> State:
        seed = short_seed(keys, number.astype(np.uint32)).astype(np.int32)
        draws = LibraryDraws(
            *(seed, replicates, n, number),
            words_of=functools.partial(_words, philox_key, replicates, n, number),
            cast=jnp.asarray,
            dtype=step.dtype,
            key=jax.random.fold_in(jax.random.wrap_key_data(keys, impl="threefry2x32"), number),
        )
        try:
            return step(batch, draws, stray_dtypes)
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            place = str(place_of(error, users_files(error))).splitlines()[0]
            raise InputError(f"JAX cannot compile the step. {place}") from error

    batch = jax.lax.fori_loop(first, end, one_step, {k: x[rows] for k, x in state.items()})
    after = {name: state[name].at[rows].set(x) for name, x in batch.items()}
    return after, is_finite(batch, jnp), dict.fromkeys(stray_dtypes.items())


def _words(key: Any, replicates: Any, n: int, step: Any, stream: Stream) -> Any:
    """`streams.philox` in 32-bit arithmetic, which is all that JAX has by default."""
    parts = jnp.broadcast_arrays(jnp.arange(n), step, replicates[:, None], int(stream))
    multipliers, increments = np.array([MULTIPLIERS, KEY_INCREMENTS], np.uint32)[..., None, None]

    def one_round(_: Any, carried: Any) -> Any:
        even, odd, key = carried
        high, low = _high_word(even, multipliers)[::-1], (even * multipliers)[::-1]
        return high ^ odd ^ key, low, key + increments

    counter = jnp.stack(parts).astype(np.uint32)
    start = counter[0::2], counter[1::2], key[:, None, None]
    even, odd, _ = jax.lax.fori_loop(0, ROUNDS, one_round, start)
    return jnp.stack([even[0], odd[0], even[1], odd[1]])


def _high_word(a: Any, b: Any) -> Any:
    """Of their product, by long multiplication in halves of 16 bits."""
    (a_high, a_low), (b_high, b_low) = ((x >> 16, x & 0xFFFF) for x in (a, b))
    middle = a_high * b_low + (a_low * b_low >> 16)
    return a_high * b_high + (middle >> 16) + ((a_low * b_high + (middle & 0xFFFF)) >> 16)
