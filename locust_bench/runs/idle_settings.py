"""Telling the user of a setting that has no effect."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from locust_bench.engine import Backend, Setup
from locust_bench.extending.importing import held
from locust_bench.extending.step_backend import uses_a_library
from locust_bench.notes import say

_are_ours: ContextVar[bool] = ContextVar("are_ours", default=False)


@contextmanager
def chosen_by_us() -> Iterator[None]:
    """In the block, parameters come from a stored file or from our own code, so none is news."""
    token = _are_ours.set(True)
    try:
        yield
    finally:
        _are_ours.reset(token)


def warn_of_idle_parameters(
    setups: Sequence[Setup], given: Iterable[str], fields: Iterable[str] = ()
) -> None:
    """Of those `given` that matter in none of the runs. `fields` already have values."""
    known, reasons = {*(names := list(given)), *fields}, dict[str, str]()
    for each in setups:
        if not names or _are_ours.get():
            return
        idle = each.model.without_effect(each.params, each.n, known)
        names, reasons = [name for name in names if name in idle], idle | reasons
    for name in names if setups else ():
        warning = f"warning: {name} has no effect, since {reasons[name]}."
        if warning not in held():  # a command says each once
            held()[warning] = True
            say(warning)


def warn_of_idle_options(options: Mapping[str, object], reason: str) -> None:
    """Of those that were given, which is any whose value is not None."""
    for name in (name for name, value in options.items() if value is not None):
        say(f"warning: {name} has no effect {reason}.")


def warn_of_idle_gpu_options(backends: Iterable[Backend], emulate: bool, device: int | str) -> None:
    chosen = list(backends)
    if not any(each.gpus or each.emulated for each in chosen):
        is_idle = device and not any(map(uses_a_library, chosen))
        options = {"--emulate": emulate or None, "--device": is_idle or None}
        warn_of_idle_options(options, "without one of the GPU backends")
