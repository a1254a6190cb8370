"""From timed results to advice: who wins at each size, by how much, and where that changes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from locust_bench.intervals import Estimate, median, ratio
from locust_bench.timing.bench import Result

NOISY_SPREAD = 0.2


@dataclass(frozen=True)
class Rival:
    result: Result
    factor: Estimate
    """How many times faster the winner is."""

    @property
    def tied(self) -> bool:
        return self.factor.low <= 1


@dataclass(frozen=True)
class Standing:
    """The timed rows of one model at one size."""

    winner: Result
    rivals: list[Rival]
    """Fastest first."""

    def rate_of(self, other: Result) -> float | None:
        results = [self.winner, *(rival.result for rival in self.rivals)]
        return next((x.agent_steps_per_s for x in results if _who(x) == _who(other)), None)


@dataclass(frozen=True)
class Crossover:
    n: int
    below: Result
    above: Result


def standing(results: Sequence[Result]) -> Standing | None:
    timed = [result for result in results if result.validated and result.status == "timed"]
    if not timed:
        return None
    winner, *others = sorted(timed, key=lambda result: -median(result.samples).value)
    return Standing(winner, [Rival(each, ratio(winner.samples, each.samples)) for each in others])


def advised(results: Sequence[Result]) -> Standing | None:
    """Among the rows whose dtype keeps the step, if any was timed."""
    return standing([each for each in results if not each.float32_loss]) or standing(results)


def crossovers(standings: Sequence[Standing]) -> list[Crossover]:
    """Where one clear winner gives way to another, interpolated on logarithmic axes."""
    clear = [each for each in standings if not any(rival.tied for rival in each.rivals)]
    found = []
    for small, large in itertools.pairwise(sorted(clear, key=lambda each: each.winner.n)):
        below, above = small.winner, large.winner
        if _who(below) != _who(above):
            lead, deficit = _log_lead(small, above), _log_lead(large, below)
            share = lead / (lead + deficit) if lead and deficit else 0.5
            found.append(Crossover(round(below.n * (above.n / below.n) ** share), below, above))
    return found


def noisy(results: Sequence[Result]) -> list[Result]:
    return [each for each in results if each.samples and median(each.samples).spread > NOISY_SPREAD]


def _log_lead(at_size: Standing, other: Result) -> float | None:
    best, rate = at_size.winner.agent_steps_per_s, at_size.rate_of(other)
    return math.log(best / rate) if best and rate else None


def _who(result: Result) -> tuple[str, str, int]:
    return result.backend, result.dtype, result.threads
