"""What does a GPU step cost? It is counted, so no GPU is needed."""

import dataclasses
from typing import Any

import numpy as np

from locust_bench.arrays import State
from locust_bench.backends import GPU_BACKENDS, find_backend
from locust_bench.commands.arguments import Counts, Models, Names, counts, destination, listed
from locust_bench.commands.result import Result, saved
from locust_bench.engine import Setup
from locust_bench.errors import BlowUpError, InputError, unknown, whole_number
from locust_bench.extending.importing import code_held
from locust_bench.impls.gpu.emulator.backend import EmulatedBackend
from locust_bench.impls.gpu.emulator.counting import Costs, Counting
from locust_bench.impls.gpu.occupancy import ARCHITECTURE
from locust_bench.models import digests_of
from locust_bench.output.profile import profile_report
from locust_bench.output.terminal import progress
from locust_bench.runs.idle_settings import warn_of_idle_parameters
from locust_bench.runs.parameters import Overrides, Params, chosen_settings
from locust_bench.runs.setup import MOST, check_runnable
from locust_bench.runs.start_state import start_state
from locust_bench.storage.files import File
from locust_bench.storage.results import document
from locust_bench.system.machine import usable_cores
from locust_bench.timing.workloads import Workload
from locust_bench.validation import subjects
from locust_bench.validation.findings import crash
from locust_bench.validation.lockstep.comparison import outcome_of, summary
from locust_bench.validation.lockstep.frame import Frame, in_dtype, loaded, stepped

_MOST_PAIRS = 2**32
"""The emulator takes about ten minutes over them."""


@code_held()
def profile(
    models: Models = None,
    *,
    backend: Names = None,
    dtype: Names = None,
    n: Counts = None,
    after: int = 0,
    preset: str | None = None,
    params: Params = None,
    set: Overrides = None,
    seed: int = 0,
    json: File | None = None,
) -> Result:
    """Count what a step costs on a GPU, by emulating one. The figures are counts, not times.

    Args:
        models: A model's name or your own rules, or several. By default, the built-in models.
        backend: ``"numba-cuda"`` or ``"cupy"``. By default, both.
        dtype: ``"float32"`` or ``"float64"``. By default, both.
        n: One or more numbers of agents. By default, the sizes of ``bench``.
        after: How many steps the CPU takes first, to reach a swarm that has formed groups.
        preset: A named set of parameters.
        params: A TOML file of parameters, which override the preset. In Python, also a dictionary.
        set: Parameter values that override ``params``.
        seed: The seed of the random numbers.
        json: A file for the result.

    Returns:
        ``results`` has a row for each model, backend, dtype and size, with its ``kernels``. A row
        whose step differs from the reference's is not ``validated``, and its counts are None.
    """
    json, sizes, after = (
        destination(json),
        counts("--n", n),
        whole_number("after", after, 0, MOST - 1),
    )
    for name in (x for x in listed(backend) if x not in GPU_BACKENDS):
        raise unknown("profile counts only our GPU backends, and not", name, GPU_BACKENDS)
    chosen = subjects(listed(models), listed(backend) or GPU_BACKENDS, listed(dtype), emulate=True)
    runs: dict[Setup, list[Any]] = {}
    for subject in chosen:
        own = chosen_settings(subject.model.name, preset, set, params)
        for size in sorted({*(sizes or subject.model.bench_sizes)}):
            setup = Workload(subject.model, size, own.preset, own.params, seed).setup(subject.dtype)
            check_runnable(setup, subject.backend)
            if subject.model.all_pairs and size**2 > _MOST_PAIRS:
                most = f"{_MOST_PAIRS**0.5:,.0f}"
                raise InputError(
                    f"{subject.model.name} has too many pairs to emulate above --n {most}"
                )
            warn_of_idle_parameters([setup], own.given)
            runs.setdefault(setup, []).append(subject.backend)

    rows = []
    with progress("counting", len(runs)) as advance:
        for setup, backends in runs.items():
            frame = Frame(setup, after, in_dtype(_state_after(setup, after), setup), sampled=True)
            rows += [_row(each, frame) for each in backends]
            advance(1, setup.model.name)
    digests = digests_of(subject.model for subject in chosen)
    content = document("profile", architecture=f"sm_{ARCHITECTURE}", results=rows, **digests)
    failed = not all(row["validated"] for row in rows)
    return saved(Result(content, profile_report(rows), failed), json)


def _state_after(setup: Setup, steps: int) -> State:
    if not steps:
        return start_state(setup)
    threaded = dataclasses.replace(setup, threads=usable_cores())
    engine = loaded(find_backend("numba"), threaded, start_state(setup))
    for step in range(steps):  # singly, so that Ctrl-C is heard
        engine.advance(step, 1, np.arange(1))
    return engine.read()


def _row(backend: EmulatedBackend, frame: Frame) -> dict[str, Any]:
    """The step that is counted is also held to the reference."""
    setup, counting = frame.setup, Counting(backend)
    try:
        state = stepped(counting, setup, frame.step, frame.state)
        finding = summary("step", [outcome_of(frame, state)], "reference")
    except (InputError, BlowUpError, MemoryError):
        raise
    except Exception as error:
        finding = crash("step", error)
    valid = finding.status != "fail"
    return {
        "model": setup.model.name,
        "backend": backend.name,
        "dtype": setup.dtype.name,
        "n": setup.n,
        "step": frame.step,
        "seed": setup.seed,
        "params": dataclasses.asdict(setup.params),
        "toolkit": "{}.{}".format(*backend.compiler.version()),
        "validated": valid,
        "reason": "" if valid else f"failed validation: {finding.detail}",
        **(counting.costs(setup) if valid else Costs())._asdict(),
    }
