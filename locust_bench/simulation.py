"""One model on one backend: the object that users hold."""

import dataclasses
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from locust_bench.arrays import Mask, State, one_row
from locust_bench.backends import find_backend
from locust_bench.engine import Backend, Setup
from locust_bench.errors import BlowUpError, InputError, whole_number
from locust_bench.interrupts import interrupt_deferred
from locust_bench.models import find_model
from locust_bench.planning import MOST, check_runnable, plan, with_params
from locust_bench.states import checked_fields, start_state
from locust_bench.stopping import Watch

_SECONDS_BETWEEN_INTERRUPTS = 0.2
_RUNNING = -1


class Simulation:
    """A run of a model, or a batch of replicate runs. Bad arguments raise `ValueError`.

    `state` gives some or all fields of the start state, and sets `n`. With `replicates`, states and
    measures have a leading replicate axis. `start_step` and `first_replicate` say where in the
    random streams the run begins, so that it can continue or share out another. `device` picks a
    GPU, and `emulate` runs a GPU backend's kernels on the CPU instead.
    """

    def __init__(
        self,
        model: str,
        *,
        preset: str | None = None,
        n: int | None = None,
        seed: int = 0,
        backend: str | Backend = "numba",
        dtype: DTypeLike = "float64",
        params: Mapping[str, object] | None = None,
        threads: int | None = None,
        emulate: bool = False,
        device: int = 0,
        state: Mapping[str, ArrayLike] | None = None,
        replicates: int | None = None,
        first_replicate: int = 0,
        start_step: int = 0,
    ) -> None:
        definition = find_model(model)
        given = {} if state is None else checked_fields(definition, state, replicates)
        if given:
            agents = next(iter(given.values())).shape[1]
            if n not in (None, agents):
                raise InputError(f"n is {n}, but the state has {agents} agents")
            n = agents
        self.setup = plan(
            definition,
            preset=preset,
            params=params,
            n=n,
            replicates=1 if replicates is None else replicates,
            first_replicate=first_replicate,
            dtype=dtype,
            seed=seed,
            threads=threads,
        )
        self._step = whole_number("start_step", start_step, 0, MOST)
        self.backend = find_backend(backend, emulate, device)
        check_runnable(self.setup, self.backend)
        self.batched = replicates is not None
        self._stopped_at = np.full(len(self.setup.replicates), _RUNNING)
        self._failure: BlowUpError | None = None
        self._watch: Watch | None = None
        self.stride = 1
        """About how many steps can be taken between two chances to interrupt."""
        self._begin(self.setup, given)

    @property
    def n(self) -> int:
        return self.setup.n

    @property
    def params(self) -> dict[str, Any]:
        """Every parameter's value, defaults included."""
        return dataclasses.asdict(self.setup.params)

    @property
    def current_step(self) -> int:
        return self._step

    @property
    def stopped(self) -> Any:
        """Whether the run has stopped early; with replicates, whether each has."""
        return self._unbatched(self._stopped_at != _RUNNING)

    @property
    def steps_taken(self) -> Any:
        """The step that the run has reached, or stopped at; with replicates, an array."""
        return self._unbatched(np.where(self._stopped_at == _RUNNING, self._step, self._stopped_at))

    def step(self, steps: int = 1) -> None:
        """Advance all that has not stopped. Splitting steps between calls makes no difference."""
        end = self._step + whole_number("steps", steps, 0, MOST - self._step)
        if self._failure:
            raise self._failure
        while self._step < end and not np.all(self.stopped):
            before, began = self._step, time.perf_counter()
            with interrupt_deferred():
                self._advance(min(self.stride, end - self._step))
            seconds_a_step = (time.perf_counter() - began) / (self._step - before)
            self.stride = max(1, int(_SECONDS_BETWEEN_INTERRUPTS / seconds_a_step))

    def step_until(
        self, condition: Callable[[dict[str, Any]], ArrayLike], limit: int, every: int = 1
    ) -> None:
        """Step at most `limit` times, stopping each replicate once its measures meet the test."""
        end = self._step + whole_number("limit", limit, 0, MOST - self._step)
        whole_number("every", every, 1, MOST)
        while self._step < end and not np.all(self.stopped):
            self.step(min(every, end - self._step))
            self.stop(condition(self.measure()))

    def stop(self, which: ArrayLike = True) -> None:
        """Hold replicates as they are from now on. `which` is a truth value for each, or all."""
        chosen = np.asarray(which)
        if chosen.dtype != bool or chosen.shape not in ((), self._stopped_at.shape):
            raise InputError(f"stop takes True, False, or {len(self._stopped_at)} of them")
        self._stop(chosen)

    def set_params(self, params: Mapping[str, object] | None = None, /, **named: object) -> None:
        """Change parameters in mid-run. The others keep their values, derived defaults included."""
        setup = with_params(self.setup, {**(params or {}), **named})
        self._begin(setup, self._engine.read())

    def synchronize(self) -> None:
        """Wait for a GPU to finish the steps asked for. Reading a state or measure does so too."""
        self._engine.synchronize()

    def state(self) -> State:
        """Host copies of every field, in agent-id order."""
        state = self._engine.read()
        return state if self.batched else one_row(state, 0)

    def measure(self) -> dict[str, Any]:
        """The model's measures: a value each, or with replicates an array each."""
        each = self.setup.measures(self._engine.read(), range(len(self._stopped_at)))
        if self._watch:
            each = [now | self._watch.measures(row, now) for row, now in enumerate(each)]
        return {name: self._unbatched(np.array([one[name] for one in each])) for name in each[0]}

    def stopping(self) -> State:
        """What a checkpoint needs besides the state: who has stopped, and the rule's window."""
        window = {"window": self._watch.recent} if self._watch else {}
        return {"stopped_at": self._stopped_at, **window}

    def restore_stopping(self, stored: State) -> None:
        self._stopped_at[:] = stored["stopped_at"]
        if self._watch:
            self._watch.record(np.arange(len(self._stopped_at)), stored["window"])

    def _begin(self, setup: Setup, given: State) -> None:
        start = start_state(setup, given)
        engine = self.backend.engine(setup)
        engine.load(start)
        rule = setup.model.stopping_rule(setup.params)
        self.setup, self._engine, self.stride = setup, engine, 1
        self._watch = Watch(setup, rule) if rule else None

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

    def _stop(self, which: Mask) -> None:
        self._stopped_at[which & (self._stopped_at == _RUNNING)] = self._step

    def _unbatched(self, values: Any) -> Any:
        return values if self.batched else values[0].item()
