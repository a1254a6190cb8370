"""Whether the draws and events of many steps are as chance would have them.

Most tests add up a function of each draw, times something that was fixed before it: a constant,
an earlier draw, or the steering. For a right program such a sum has no drift, and Chernoff's bound
says how far it can stray. Each sum is first reduced by the most that rounding could have added.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp, rel_entr
from scipy.stats import chi2

from locust_bench.arrays import Floats, Mask
from locust_bench.validation.trajectory.draws import Draw, Event

FALSE_ALARMS = 2e-4
"""For one file. Its tests share this equally."""
FEWEST_DRAWS = 100
"""With fewer, even noise of half the size could go unseen."""
_BINS, _FEWEST_IN_A_BIN = 512, 20
_STEPS_KEPT = 64
_LONGEST_PERIOD, _AGENTS_FOR_PERIODS = 1024, 64
_STEEPEST = {"side": 12**0.5, "spread": 8.9, "skew": 8.9, "tails": 17.8, "corners": 35.6}
_MISSHAPEN = {
    "side": "lean to one side",
    "spread": "do not have the model's spread",
    "skew": "are skewed",
    "tails": "do not have the model's distribution",
    "corners": "do not have the model's distribution",
}


@dataclass(frozen=True)
class NoiseResult:
    """The outcome of one test."""

    log_chance: float
    """Of a result as odd as this from a right program, at most."""
    rule: str
    field: str
    complaint: str
    found: float
    expected: float


@dataclass
class _Sum:
    total: float = 0
    variance: float = 0
    rounding: float = 0
    beside_the_reference: list[Floats] = field(default_factory=list)
    """For agents that affect each other within a step: each step's sum in every row."""

    def add(self, terms: Floats, weights: Floats, slack: Floats) -> None:
        sums = (terms * weights).sum(axis=1)
        if len(sums) > 1:
            sums -= sums.mean()
            self.beside_the_reference.append(sums)
        self.total += sums[0]
        self.variance += sums.var() if len(sums) > 1 else (weights**2).sum()
        self.rounding += (abs(weights[0]) * slack).sum()

    @property
    def deviations(self) -> float:
        excess = max(abs(self.total) - self.rounding, 0)
        return math.copysign(excess / math.sqrt(self.variance), self.total) if self.variance else 0

    @property
    def log_chance(self) -> float:
        if not self.beside_the_reference or not (z := self.deviations):
            return math.log(2) - self.deviations**2 / 2
        rows, tilts = np.array(self.beside_the_reference), z * 2 ** np.arange(-3, 6, 0.5)
        tilted = tilts[:, None, None] * rows / math.sqrt(self.variance)
        growth = logsumexp(tilted, axis=2, b=1 / rows.shape[1]).sum(axis=1)
        return math.log(2) + float((growth - tilts * z).min())


class _Periods:
    """For each lag of two steps or more: the sum of each draw times the one that much earlier."""

    def __init__(self) -> None:
        self._totals, self._variances, self._roundings = np.zeros((3, _LONGEST_PERIOD))
        self._past: list[Floats] = []

    def begin(self) -> None:
        self._past = []

    def add(self, terms: Floats, slack: Floats) -> None:
        terms, slack = terms[:_AGENTS_FOR_PERIODS], slack[:_AGENTS_FOR_PERIODS]
        if lags := len(past := np.array(self._past)):
            self._totals[:lags] += past @ terms
            self._variances[:lags] += (past**2).sum(axis=1)
            self._roundings[:lags] += abs(past) @ slack
        self._past = [terms, *self._past[: _LONGEST_PERIOD - 1]]

    def likeliest(self) -> tuple[int, float]:
        """With the logarithm of the chance that any lag stands out so far."""
        excess = np.maximum(self._totals - self._roundings, 0)[1:]
        squares = excess**2 / np.maximum(self._variances[1:], 1e-100)
        lags = max(int(np.count_nonzero(self._variances)), 1)
        return int(squares.argmax()) + 2, math.log(lags) - float(squares.max()) / 2


class _Draws:
    """All the draws of one name."""

    def __init__(self, first: Draw) -> None:
        self._name, self._field = first.name, first.field
        self._size = "side" if first.skewed else "spread"
        self.count = 0
        self._sums: dict[tuple[str, str], _Sum] = defaultdict(_Sum)
        self._bins, self._slack, self._furthest = np.zeros(_BINS), 0.0, 0.0
        self._span = (0.0, 0.0)
        self._replicate = -1
        self._by_step: dict[int, dict[str, Floats]] = {}
        self._last: dict[str, Floats] = {}
        self._so_far: dict[str, Floats] = {}
        self._steps = 0
        self._periods = _Periods()

    def add(self, draw: Draw, replicate: int, step: int) -> None:
        known = ~np.isnan(draw.uniform[0])
        uniform, slack = np.nan_to_num(draw.uniform).clip(0, 1), np.where(known, draw.slack, 0)
        self.count += int(known.sum())
        self._span = tuple(np.maximum(self._span, draw.span or 0))
        if len(uniform) == 1 and known.any():
            self._bins += np.histogram(uniform[0, known], _BINS, (0, 1))[0]
            self._slack += slack.sum()
            self._furthest = max(self._furthest, 2 * (abs(uniform[0] - 0.5) + slack)[known].max())
        terms = {name: values * known for name, values in _functions_of(uniform).items()}

        def test(complaint: str, function: str, weights: Floats, along: str = "") -> None:
            weights = np.broadcast_to(weights * known, uniform.shape)
            steepness = _STEEPEST[function] * slack
            self._sums[complaint, function + along].add(terms[function], weights, steepness)

        for function, complaint in _MISSHAPEN.items():
            test(complaint, function, np.ones(1))
        for cue, values in draw.cues.items():
            for function in ("side", "skew"):
                test(f"depend on {cue}", function, np.nan_to_num(values))
        if draw.bearing is not None:
            for function in ("spread", "tails", "corners"):
                test("favour a square's corners", function, np.cos(4 * draw.bearing))

        if replicate != self._replicate:
            self._replicate, self._last, self._so_far, self._steps = replicate, {}, {}, 0
            self._periods.begin()
        if len(uniform) == 1:
            self._periods.add(terms["side"][0], _STEEPEST["side"] * slack)
        plain, now = np.ones((len(known), 1)), {}
        views = [("side", plain), ("spread", plain), *(("side", x) for x in draw.pushes)]
        for view, (function, push) in enumerate(views):
            vectors = terms[function][..., None] * push
            for (complaint, which), before in self._earlier(str(view), vectors, step):
                test(complaint, function, (before * push).sum(axis=-1), f"{view}{which}")
            now[str(view)] = vectors[0]
        self._last, self._steps = now, self._steps + 1
        self._so_far = {view: self._so_far.get(view, 0) + x for view, x in now.items()}
        if self._steps <= _STEPS_KEPT:
            self._by_step[step] = now

    def _earlier(
        self, view: str, vectors: Floats, step: int
    ) -> Iterator[tuple[tuple[str, str], Floats]]:
        shared, frozen = "are shared between agents", "repeat from step to step"
        before = np.pad(vectors[:, :-1], [(0, 0), (1, 0), (0, 0)])
        counts = np.arange(1, vectors.shape[1] + 1)[:, None]
        yield (shared, "next"), before
        yield (shared, "all"), before.cumsum(axis=1) / np.sqrt(counts)
        if view in self._last:
            yield (frozen, "next"), self._last[view]
            yield (frozen, "all"), self._so_far[view] / math.sqrt(self._steps)
        if view in self._by_step.get(step, ()):
            yield ("are shared between replicates", ""), self._by_step[step][view]

    @property
    def rule(self) -> str:
        return f"the distribution and independence of {self._name}"

    @property
    def width(self) -> float:
        """In standard deviations: above zero if the draws are larger than the model's."""
        return self._sums[_MISSHAPEN[self._size], self._size].deviations

    def results(self) -> Iterator[NoiseResult]:
        span = "span ±{:.2g}, not ±{:.2g}".format(*self._span)
        narrow = 0 < self._span[0] < 0.9 * self._span[1]
        for (complaint, _), each in self._sums.items():
            if complaint == _MISSHAPEN[self._size]:
                size = "larger" if each.total > 0 else "smaller"
                complaint = span if narrow else f"are {size} than the model's"
            yield self._result(each.log_chance, complaint, each.deviations, 0)
        if not (count := self._bins.sum()):
            return
        period, log_chance = self._periods.likeliest()
        yield self._result(log_chance, f"repeat after {period:,} steps", period, 0)
        reached = max(self._furthest, 1e-300)
        complaint = span if narrow else "never come near the largest that the model gives"
        yield self._result(count * math.log(reached), complaint, reached, 1)

        # Draws that are used twice, in whatever pattern, make the bins uneven.
        rounding = 2 * self._slack / math.sqrt(count)
        most = min(_BINS, count / _FEWEST_IN_A_BIN, 1 / max(rounding, 1e-9))
        if most >= 2:
            bins = self._bins.reshape(2 ** int(math.log2(most)), -1).sum(axis=1)
            distance = math.sqrt(bins.var() / bins.mean() * len(bins))
            found, expected = max(distance - rounding * len(bins), 0) ** 2, len(bins) - 1
            # Gross faults get a better name from the other tests.
            log_chance = max(chi2.logsf(found, expected), math.log(FALSE_ALARMS) - 10)
            yield self._result(log_chance, "bunch at some values", found, expected)

    def _result(
        self, log_chance: float, complaint: str, found: float, expected: float
    ) -> NoiseResult:
        text = f"{self._name} {complaint}"
        return NoiseResult(log_chance, self.rule, self._field, text, found, expected)


class _Events:
    """All the events of one name."""

    def __init__(self, first: Event) -> None:
        self._name, self._field = first.name, first.field
        self._groups: dict[str, Floats] = defaultdict(lambda: np.zeros(4))
        self._last: tuple[int, int, Mask] | None = None

    def add(self, event: Event, replicate: int, step: int) -> None:
        known = ~np.isnan(event.probability)
        happened, after_another = event.happened & known, np.zeros_like(known)
        after_another[known] = np.append(False, happened[known])[:-1]
        groups = {"": known, **event.groups, "just after another agent's": after_another}
        if self._last and self._last[:2] == (replicate, step - 1):
            groups["just after the agent's own"] = self._last[2]
        self._last = replicate, step, happened
        counts = np.array([known, happened, event.probability, event.slack * known])
        for name, members in groups.items():
            self._groups[name] += counts[:, members & known].sum(axis=1)

    @property
    def rule(self) -> str:
        return f"the rate of {self._name}"

    @property
    def log_chance_of_an_extreme(self) -> float:
        """Of the event never happening, or always, whichever is likelier."""
        trials, _, expected, slack = self._groups[""]
        ends = [end for end in (0, trials) if end != expected]
        return max((_log_tail(trials, end, expected, slack) for end in ends), default=0)

    def results(self) -> Iterator[NoiseResult]:
        for group, (trials, found, expected, slack) in self._groups.items():
            what = f"{self._name} {group}".strip()
            text = (
                f"there are {found:,.0f} {what} in {trials:,.0f} chances, not about {expected:,.0f}"
            )
            log_chance = _log_tail(trials, found, expected, slack)
            yield NoiseResult(log_chance, self.rule, self._field, text, found, expected)


class NoiseTests:
    def __init__(self) -> None:
        self._draws: dict[str, _Draws] = {}
        self._events: dict[str, _Events] = {}

    def add(self, each: Draw | Event, replicate: int, step: int) -> None:
        if isinstance(each, Draw):
            self._draws.setdefault(each.name, _Draws(each)).add(each, replicate, step)
        else:
            self._events.setdefault(each.name, _Events(each)).add(each, replicate, step)

    def worst(self) -> NoiseResult | None:
        """The oddest result, if it is too odd for chance."""
        results = self._results()
        oddest = min(results, key=lambda each: each.log_chance, default=None)
        return oddest if oddest and oddest.log_chance < _threshold(results) else None

    def rules(self) -> dict[str, bool]:
        """Each thing tested, and whether there was enough of it for a gross fault to show."""
        threshold = _threshold(self._results())
        return {x.rule: x.count >= FEWEST_DRAWS for x in self._draws.values()} | {
            x.rule: x.log_chance_of_an_extreme < threshold for x in self._events.values()
        }

    @property
    def width(self) -> float:
        return max((each.width for each in self._draws.values()), default=0)

    def _results(self) -> list[NoiseResult]:
        tests: list[_Draws | _Events] = [*self._draws.values(), *self._events.values()]
        return [result for each in tests for result in each.results()]


def _threshold(results: list[NoiseResult]) -> float:
    return math.log(FALSE_ALARMS / max(len(results), 1))


def _functions_of(uniform: Floats) -> dict[str, Floats]:
    """Each has mean 0 and variance 1, and tails no heavier than a normal number's."""
    angle = 2 * np.pi * uniform
    return {
        "side": 12**0.5 * (uniform - 0.5),
        "spread": 2**0.5 * np.cos(angle),
        "skew": 2**0.5 * np.sin(angle),
        "tails": 2**0.5 * np.cos(2 * angle),
        "corners": 2**0.5 * np.cos(4 * angle),
    }


def _log_tail(trials: float, found: float, expected: float, slack: float) -> float:
    """Hoeffding's bound, which also holds if the trials' probabilities differ."""
    nearest = float(np.clip(found, expected - slack, expected + slack).clip(0, trials))
    return math.log(2) - rel_entr(found, nearest) - rel_entr(trials - found, trials - nearest)
