"""How many steps a timed call needs, if the backend is a user's."""

from typing import NamedTuple

LONG_CALL = 100
"""Enough to include what is done only now and then, such as rebuilding a list of neighbours."""
_ROUND_NUMBERS = [first * 10**power for power in range(8) for first in (1, 2, 5)]
_LEAST_SHARE_OF_A_START = 0.2


class Cost(NamedTuple):
    """Seconds."""

    a_step: float
    start_up: float = 0
    """Of a program, in each call."""

    def fewest_steps(self, steps: int, is_chosen: bool = False) -> int:
        """Those, unless they would be lost in the scatter of a program's start-up."""
        if steps * self.a_step >= self.start_up * (_LEAST_SHARE_OF_A_START if is_chosen else 1):
            return steps
        enough = (x for x in _ROUND_NUMBERS if x * self.a_step >= self.start_up)
        return next(enough, _ROUND_NUMBERS[-1])

    def steps_within(self, seconds: float, usual: int, wanted: int = LONG_CALL) -> int:
        """As near to those `wanted` as fit. Round numbers make days easier to compare."""
        fitting = [x for x in (*_ROUND_NUMBERS, wanted) if x <= min(wanted, seconds / self.a_step)]
        return self.fewest_steps(max([usual, *fitting]))
