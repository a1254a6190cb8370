"""Turning a user's arguments into a checked `Setup`, before anything is allocated."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from locust_bench.backends import EMULATION_INSTALL
from locust_bench.engine import Backend, Setup
from locust_bench.errors import InputError, TooLargeError, unknown, whole_number
from locust_bench.models import Model
from locust_bench.system.machine import available_memory, usable_cores

DTYPES = ("float32", "float64")
MOST = 2**31 - 1024
"""Agents, replicates and steps are numbered in 32 bits."""
MOST_THREADS = 1024
_START_BYTES_PER_AGENT = 200
_NEVER_TOO_LARGE = 1 << 24


def plan(
    model: Model[Any],
    *,
    preset: str | None = None,
    params: Mapping[str, object] | None = None,
    n: int | None = None,
    replicates: int = 1,
    first_replicate: int = 0,
    dtype: object = "float64",
    seed: int = 0,
    threads: int | None = None,
) -> Setup:
    n = whole_number("n", model.default_n if n is None else n, 1, 10**30)
    replicates = whole_number("replicates", replicates, 1, MOST)
    first = whole_number("first_replicate", first_replicate, 0, MOST)
    threads = usable_cores() if threads is None else threads
    if params is not None and not isinstance(params, Mapping):
        raise InputError("params must map parameter names to values")
    setup = Setup(
        model=model,
        params=model.resolve(preset, params or {}, n),
        n=n,
        replicates=range(first, first + replicates),
        dtype=find_dtype(dtype),
        seed=whole_number("seed", seed, 0, 2**64 - 1),
        threads=whole_number("threads", threads, 1, MOST_THREADS),
    )
    _check_dtype_holds_params(setup)
    return setup


def with_params(setup: Setup, changes: Mapping[str, object]) -> Setup:
    params = setup.model.resolve(None, {**dataclasses.asdict(setup.params), **changes}, setup.n)
    changed = dataclasses.replace(setup, params=params)
    _check_dtype_holds_params(changed)
    return changed


def find_dtype(dtype: Any) -> np.dtype[Any]:
    name = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else str(dtype)
    if name not in DTYPES:
        raise unknown("there is no dtype", name, DTYPES)
    return np.dtype(name)


def check_runnable(setup: Setup, backend: Backend) -> None:
    if not backend.supports(setup.model):
        raise InputError(f"the {backend.name} backend does not implement {setup.model.name}")
    if setup.dtype.name not in backend.dtypes:
        raise no_such_dtype(backend, setup.dtype.name)
    try:
        backend.check_tools()
    except ImportError as error:
        raise InputError(
            f"{backend.label} cannot run here: {error}. Try: {EMULATION_INSTALL}"
        ) from None
    if setup.n > (largest := declared_largest_n(backend)):
        raise TooLargeError(f"the {backend.name} backend has largest_n = {largest:,}")
    batch = len(setup.replicates)
    needed = setup.n * batch * (_START_BYTES_PER_AGENT + backend.bytes_per_agent(setup))
    if needed > _NEVER_TOO_LARGE and needed > (free := available_memory()):
        size = f"n = {setup.n:,}" + (f" × {batch:,} replicates" if batch > 1 else "")
        raise TooLargeError(
            f"{size} needs about {needed / 1e9:,.1f} GB of memory on {backend.name}, "
            f"and {free / 1e9:,.1f} GB is free. Use fewer agents."
        )
    whole_number("n", setup.n, 1, MOST)


def declared_largest_n(backend: Backend) -> float:
    if backend.largest_n is None:
        return math.inf
    return whole_number(f"largest_n of {backend.name}", backend.largest_n, 1, 10**30)


def usual_dtype(backend: Backend) -> str:
    return "float64" if "float64" in backend.dtypes else "float32"


def no_such_dtype(backend: Backend, dtype: str) -> InputError:
    offered = " or ".join(backend.dtypes)
    return InputError(f"the {backend.name} backend has no {dtype}: set the dtype to {offered}")


def _check_dtype_holds_params(setup: Setup) -> None:
    limits = np.finfo(setup.dtype)
    for name, value in dataclasses.asdict(setup.params).items():
        if (
            isinstance(value, float)
            and value
            and not float(limits.tiny) <= abs(value) <= float(limits.max)
        ):
            raise InputError(f"{name} = {value:g} is beyond the range of {setup.dtype}")
