"""The engine of a step whose state stays on a library's device."""

from locust_bench.arrays import Indices, State
from locust_bench.engine import Engine, Setup
from locust_bench.extending.libraries.base import Library, Stepped
from locust_bench.extending.libraries.checked_step import CheckedStep, Step


class LibraryEngine(Engine):
    def __init__(self, setup: Setup, library: Library, step: Step, own_generator: bool) -> None:
        super().__init__(setup)
        self._library = library
        self._step = CheckedStep(step, setup.params, setup.dtype.name, bool(own_generator))
        self.stray_dtypes: dict[str, str] = {}

    def load(self, state: State) -> None:
        self._state = {name: self._library.upload(values) for name, values in state.items()}

    def advance(self, first_step: int, steps: int, rows: Indices) -> None:
        if not len(rows):
            return
        after = self._stepped(self._state, int(first_step), int(steps), rows)
        if not after.is_finite:
            raise self.setup.blow_up(self._steps_until_blow_up(int(first_step), steps, rows))
        self._state = {name: after.state[name] for name in self._state}  # JAX sorts the names
        self.stray_dtypes |= after.stray_dtypes

    def synchronize(self) -> None:
        self._library.wait(self._state)

    def read(self) -> State:
        return {name: self._library.download(values) for name, values in self._state.items()}

    def _stepped(self, state: State, first_step: int, steps: int, rows: Indices) -> Stepped:
        draws = self.setup.draws(first_step, rows)
        return self._library.advance(self._step, state, rows, draws, steps)

    def _steps_until_blow_up(self, first_step: int, steps: int, rows: Indices) -> int:
        """A test at each step would stall a device, so a call that failed is taken again singly."""
        state = self._state
        for step in range(first_step, first_step + steps):
            state, is_finite, _ = self._stepped(state, step, 1, rows)
            if not is_finite:
                return step + 1
        return first_step + steps
