"""One model on one backend: the object that users hold."""

import copy
import dataclasses
import functools
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from locust_bench.arrays import Mask, State, one_row
from locust_bench.backends import AUTO, REFERENCE, find_backend
from locust_bench.engine import Backend, Setup
from locust_bench.errors import BlowUpError, InputError, whole_number
from locust_bench.extending.dependencies import ThreadLimit
from locust_bench.models import ModelLike
from locust_bench.models.parameters import declared
from locust_bench.models.states import checked_fields
from locust_bench.registry import find_model
from locust_bench.runs.early_stop import Watch
from locust_bench.runs.idle_settings import warn_of_idle_parameters
from locust_bench.runs.setup import MOST, check_runnable, plan, usual_dtype, with_params
from locust_bench.runs.start_state import start_state
from locust_bench.system.signals import interrupt_deferred

_SECONDS_BETWEEN_INTERRUPTS = 0.2
_RUNNING = -1
_NOT_KEPT = ("_engine", "_watch", "_model_now", "_threads", "lock")
F = TypeVar("F", bound=Callable[..., Any])


def _in_turn(method: F) -> F:
    """An engine steps in place, and lets other threads run meanwhile."""

    @functools.wraps(method)
    def locked(self: "Simulation", /, *arguments: Any, **named: Any) -> Any:
        with self.lock:
            return method(self, *arguments, **named)

    return cast(F, locked)


class Simulation:
    """A run of a model, or a batch of independent runs, that you step yourself.

    It can be pickled and copied. The copy goes on exactly as the original would. If several
    threads use one, their calls take turns.

    Args:
        model: The model's name, such as ``"vicsek"``, or your own :class:`~.rules.Rules`: the
            class, or ``"module:Class"``.
        preset: A named set of parameters. By default, the model's first.
        n: The number of agents. By default, that of ``state``, or else the model's own.
        seed: The seed of the random numbers, from 0 to 2⁶⁴ − 1.
        backend: The implementation: a name, ``"module:Class"`` or a :class:`Backend`. With
            ``"auto"``, the fastest that is valid for this run on this machine.
        dtype: The precision of real numbers: ``"float32"``, or by default ``"float64"`` if the
            backend has it.
        params: Parameter values by name, which override the preset.
        threads: The most threads to use; by default, all cores. It never changes the result.
        emulate: Whether to run a GPU backend's kernels on the CPU, which is slow.
        device: The GPU's number, or a name such as cuda:1, mps or cpu.
        state: Some or all fields of the start state, as arrays with a row for each agent. The
            others are drawn from the seed. Headings are normalised, and periodic positions wrapped.
        replicates: How many independent runs to step as one batch. If it is given, states and
            measures have a leading axis of that length.
        first_replicate: The number of the batch's first run. Each number has random numbers of its
            own, so that a large batch can be shared among processes.
        start_step: The number of the first step, so that a run can go on from another's ``state``.

    Raises:
        InputError: If an argument cannot be used. It is a kind of ``ValueError``.
    """

    def __init__(
        self,
        model: ModelLike,
        *,
        preset: str | None = None,
        n: int | None = None,
        seed: int = 0,
        backend: str | Backend = "numba",
        dtype: DTypeLike | None = None,
        params: Mapping[str, object] | None = None,
        threads: int | None = None,
        emulate: bool = False,
        device: int | str = 0,
        state: Mapping[str, ArrayLike] | None = None,
        replicates: int | None = None,
        first_replicate: int = 0,
        start_step: int = 0,
    ) -> None:
        self.lock = threading.RLock()
        """Each call holds it. Hold it yourself to keep other threads out for several calls."""
        definition = find_model(model)
        given = {} if state is None else checked_fields(definition, state, replicates)
        if given:
            agents = next(iter(given.values())).shape[1]
            if n not in (None, agents):
                raise InputError(f"n is {n}, but the state has {agents} agents")
            n = agents
        self.backend = find_backend(REFERENCE if backend == AUTO else backend, emulate, device)
        self.setup = plan(
            definition,
            preset=preset,
            params=params,
            n=n,
            replicates=1 if replicates is None else replicates,
            first_replicate=first_replicate,
            dtype=usual_dtype(self.backend) if dtype is None else dtype,
            seed=seed,
            threads=threads,
        )
        self._step = whole_number("start_step", start_step, 0, MOST)
        if backend == AUTO:
            from locust_bench.timing.choosing import fastest_backend

            backend, emulate = fastest_backend({self.setup: 1}, device), False
            self.backend = find_backend(backend, device=device)
        self._backend_found_by = (backend, emulate, device) if isinstance(backend, str) else None
        check_runnable(self.setup, self.backend)
        self.batched = replicates is not None
        self._stopped_at = np.full(len(self.setup.replicates), _RUNNING)
        self._failure: BlowUpError | None = None
        self._watch: Watch | None = None
        self.stride = 1
        """About how many steps can be taken between two chances to interrupt."""
        self._begin(self.setup, given)
        if params and len(params) < len(self.params):  # all at once are another run's `params`
            warn_of_idle_parameters([self.setup], params, given)

    @property
    def n(self) -> int:
        """The number of agents in each replicate."""
        return self.setup.n

    @property
    def params(self) -> dict[str, Any]:
        """Every parameter's value, defaults included."""
        return dataclasses.asdict(self.setup.params)

    @property
    def current_step(self) -> int:
        """The number of steps so far, counted from 0 and not from ``start_step``."""
        return self._step

    @property
    def stopped(self) -> Any:
        """Whether the run has stopped early; with replicates, whether each has."""
        return self._unbatched(self._stopped_at != _RUNNING)

    @property
    def steps_taken(self) -> Any:
        """The step that the run has reached, or stopped at; with replicates, an array."""
        return self._unbatched(np.where(self._stopped_at == _RUNNING, self._step, self._stopped_at))

    @_in_turn
    def step(self, steps: int = 1) -> None:
        """Advance every replicate that has not stopped.

        Args:
            steps: How many steps to take. Splitting them between calls makes no difference.

        Raises:
            BlowUpError: If the state stops being finite.
        """
        end = self._step + whole_number("steps", steps, 0, MOST - self._step)
        if self._failure:
            raise self._failure
        self._follow_the_code()
        while self._step < end and not np.all(self.stopped):
            before, began = self._step, time.perf_counter()
            with interrupt_deferred(), self._threads.applied():
                self._advance(min(self.stride, end - self._step))
            if not self.backend.is_a_program:
                self._adapt_stride(self._step - before, time.perf_counter() - began)

    @_in_turn
    def step_until(
        self, condition: Callable[[dict[str, Any]], ArrayLike], limit: int, every: int = 1
    ) -> None:
        """Step on, and stop each replicate once its measures meet a condition.

        Args:
            condition: Takes what :meth:`measure` returns, and says which replicates are done.
            limit: The most steps to take.
            every: The steps between two tests of the condition.
        """
        end = self._step + whole_number("limit", limit, 0, MOST - self._step)
        whole_number("every", every, 1, MOST)
        while self._step < end and not np.all(self.stopped):
            self.step(min(every, end - self._step))
            self.stop(condition(self.measure()))

    @_in_turn
    def stop(self, which: ArrayLike = True) -> None:
        """Hold replicates as they are from now on.

        Args:
            which: A truth value for each replicate, or one for all.
        """
        chosen = np.asarray(which)
        if chosen.dtype != bool or chosen.shape not in ((), self._stopped_at.shape):
            raise InputError(f"stop takes True, False, or {len(self._stopped_at)} of them")
        self._stop(chosen)

    @_in_turn
    def set_params(self, params: Mapping[str, object] | None = None, /, **named: object) -> None:
        """Change parameters in mid-run. The others keep their values, derived defaults included.

        Args:
            params: The new values by name.
            **named: The same, as keywords.
        """
        changes, before = {**(params or {}), **named}, self.params
        self._begin(with_params(self.setup, changes), self._engine.read())
        changed = [name for name, value in self.params.items() if value != before[name]]
        warn_of_idle_parameters([self.setup], changed, self.setup.model.fields)

    @_in_turn
    def synchronize(self) -> None:
        """Wait for a GPU to finish the steps asked for. Reading a state or measure does so too."""
        self._engine.synchronize()

    @_in_turn
    def state(self) -> State:
        """Host copies of every field, in agent-id order."""
        state = self._engine.read()
        return state if self.batched else one_row(state, 0)

    @_in_turn
    def measure(self) -> dict[str, Any]:
        """The model's measures: a value each, or with replicates an array each."""
        each = self.setup.measures(self._engine.read(), range(len(self._stopped_at)))
        if self._watch:
            each = [now | self._watch.measures(row, now) for row, now in enumerate(each)]
        return {name: self._unbatched(np.array([one[name] for one in each])) for name in each[0]}

    @_in_turn
    def stopping(self) -> State:
        """What a checkpoint needs besides the state: who has stopped, and the rule's window."""
        window = {"window": self._watch.recent} if self._watch else {}
        return {"stopped_at": self._stopped_at, **window}

    @_in_turn
    def restore_stopping(self, stored: State) -> None:
        self._stopped_at[:] = stored["stopped_at"]
        if self._watch:
            self._watch.record(np.arange(len(self._stopped_at)), stored["window"])

    @_in_turn
    def __getstate__(self) -> dict[str, Any]:
        """An engine holds compiled code or a device's memory, so only its state is kept."""
        self._follow_the_code()
        model = self.setup.model
        kept = {name: x for name, x in vars(self).items() if name not in _NOT_KEPT}
        return kept | {
            "setup": vars(self.setup) | {"model": model if model.stamp else model.name},
            "backend": self._backend_found_by or (self.backend,),
            "_stopped_at": self._stopped_at.copy(),
            "state": self._engine.read(),
            "stopping": self.stopping(),
        }

    def __setstate__(self, kept: dict[str, Any]) -> None:
        state, stopping = kept.pop("state"), kept.pop("stopping")
        vars(self).update(kept, backend=find_backend(*kept["backend"]), lock=threading.RLock())
        self._load(Setup(**kept["setup"] | {"model": find_model(kept["setup"]["model"])}), state)
        self.restore_stopping(stopping)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Simulation":
        memo[id(self.backend)] = self.backend  # it holds no run, and may not be copyable
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__setstate__(copy.deepcopy(self.__getstate__(), memo))
        return twin

    def _begin(self, setup: Setup, given: State) -> None:
        self._load(setup, start_state(setup, given))

    def _follow_the_code(self) -> None:
        """The reference calls the user's methods, so it would follow their constants anyway."""
        model, old = self._model_now(), self.setup.model
        if model is old or self._failure:
            return
        if model.fields != old.fields or declared(model.parameters).keys() != self.params.keys():
            raise InputError(
                f"the fields or parameters of {old.name} have changed. Make a new Simulation."
            )
        setup = with_params(dataclasses.replace(self.setup, model=model), {})
        self._load(setup, self._engine.read())

    def _load(self, setup: Setup, state: State) -> None:
        engine = self.backend.engine(setup)
        if setup.model.stamp:
            from locust_bench.impls.numpy_cpu.blow_ups import BlowUpTracer

            engine = BlowUpTracer(engine)
        engine.load(state)
        rule = setup.model.stopping_rule(setup.params)
        # Starting a program is slow, and its random numbers must not depend on the clock.
        self.stride = MOST if self.backend.is_a_program else 1
        self.setup, self._engine = setup, engine
        self._threads = ThreadLimit(self.backend, setup.threads, at_most=True)
        self._watch = Watch(setup, rule) if rule else None
        self._model_now = setup.model.watcher()

    def _advance(self, steps: int) -> None:
        rows = np.flatnonzero(self._stopped_at == _RUNNING)
        try:
            if self._watch:
                steps = min(steps, self._watch.steps_before_any_can_stop(rows))
                self._watch.record(rows, self._engine.advance_watching(self._step, steps, rows))
            else:
                self._engine.advance(self._step, steps, rows)
        except BlowUpError as failure:
            self._failure, self._step = failure, failure.step
            raise
        self._step += steps
        if self._watch:
            self._stop(self._watch.settled)

    def _adapt_stride(self, steps: int, seconds: float) -> None:
        fitting = max(1, int(_SECONDS_BETWEEN_INTERRUPTS * steps / seconds))
        if self.backend.gpus:
            # A call returns before its last steps are done, so it says little of a much longer one.
            # Powers of two let a GPU replay the same few graphs.
            fitting = 1 << (min(fitting, max(self.stride, 2 * steps)).bit_length() - 1)
        self.stride = fitting

    def _stop(self, which: Mask) -> None:
        self._stopped_at[which & (self._stopped_at == _RUNNING)] = self._step

    def _unbatched(self, values: Any) -> Any:
        return values if self.batched else values[0].item()
