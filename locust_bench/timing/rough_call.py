"""Quick looks at a workload that has not been validated, to plan how it will be timed."""

import time

from locust_bench.timing.lengths import Cost
from locust_bench.timing.timed_call import Lap, lap
from locust_bench.timing.validated_call import ValidatedCall

_GROWTH, _MOST_STEPS, _CLEAR_SECONDS = 4, 10**7, 0.02
_SECONDS_TO_SPREAD, _SPREAD, _STRAY_SECONDS = 0.05, 1.25, 1e-4


class RoughCall(ValidatedCall):
    def cost(self) -> Cost:
        """Of a step after the first, which may build what later ones reuse."""
        with self._failing_on_errors(), self._threads.applied():
            if self._is_a_program:
                return self._cost_of_a_program()
            return Cost(min(self._step_and_read() for _ in range(2)))

    def spreads(self) -> bool:
        """Whether other threads take a part of its work. Load on the machine does not hide that."""
        with self._failing_on_errors(), self._threads.applied():
            self.first_step()
            for _ in range(2):  # in the first, another library's threads may still be spinning
                deadline, laps = time.perf_counter() + _SECONDS_TO_SPREAD, list[Lap]()
                while time.perf_counter() < deadline or not laps:
                    laps.append(self._call(*self._next_work(), 1))
        return sum(x.used - _STRAY_SECONDS for x in laps) > _SPREAD * sum(x.cpu for x in laps)

    def _step_and_read(self) -> float:
        """An engine may leave its work until it is read."""
        return self._call(*self._next_work(), 1).wall + lap(self._read).wall

    def _cost_of_a_program(self) -> Cost:
        """Runs are lengthened until their steps stand out from the start-up."""
        first, steps = min(self._run(1) for _ in range(2)), 1
        while True:
            seconds = self._run(1 + steps) - first
            if seconds > first / 2:  # perhaps only by chance
                seconds = min(seconds, self._run(1 + steps) - first)
            if seconds > max(first / 2, _CLEAR_SECONDS) or steps >= _MOST_STEPS:
                a_step = max(seconds, first / 100) / steps
                return Cost(a_step, max(first - a_step, 0))
            steps *= _GROWTH if seconds > first / 8 else _GROWTH**2

    def _run(self, steps: int) -> float:
        self._engine.load(self._start)
        return self._advance(0, steps).wall
