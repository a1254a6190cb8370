"""Why some steps failed: other variants under which they would pass, and rules that they lack.

Variants are tried singly, in pairs, and then in larger sets. Several faults at once leave every
agent wrong until the last is found. So sets are ranked by their misfit, which is how far the steps
lie from the noise-free ones under that set, and only the best are made larger.
"""

import contextlib
import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from locust_bench.errors import BlowUpError, InputError
from locust_bench.validation.lockstep.comparison import WrongStep
from locust_bench.validation.lockstep.frame import size
from locust_bench.validation.trajectory import estimates
from locust_bench.validation.trajectory.common_traits import described
from locust_bench.validation.trajectory.file_check import FileChecker, Fit, Report
from locust_bench.validation.trajectory.frame_pair import FramePair
from locust_bench.validation.trajectory.judging import Difference, wrong_agents
from locust_bench.validation.trajectory.variants import KIND_OF_NOISE, Variant

_Choice: TypeAlias = tuple[int, ...]
"""Some variants, by their places in the list."""

_MOST_AT_ONCE, _BEST = 5, 8
_MOST_WORK = 200_000
"""Agent-steps, after which no more sets of one size are tried."""
_ABOUT_AS_GOOD = 1.1
_AGENTS_FOR_A_MISFIT, _PAIRS_FOR_A_MISFIT = 120, 4
_AGENTS_FOR_TRAITS, _PAIRS_FOR_TRAITS = 5000, 20
_CONVENTIONS = {
    "angles run clockwise from north, as on a compass": [[0, 1], [1, 0]],
    "angles run anticlockwise from north": [[0, 1], [-1, 0]],
    "angles run clockwise, as when y points down": [[1, 0], [0, -1]],
}


def explain(checker: FileChecker, report: Report, known: bool = False) -> Variant | None:
    """Fills in the fits and hints of a report that has failed.

    The parameters and the meaning of the numbers are `known` if we gave them to a backend. If
    nothing explains all of the failure, the variant that explains most of it is returned.
    """
    search = _Search(checker, report, known)
    report.fits = search.fits()
    if report.fits:
        return None
    for rule in checker.rules_under(Variant()):
        if search.passes(rule.without):
            report.hints.append(
                f"It seems that {rule.without.description}: the steps fit the model without "
                f"{rule.name}."
            )
    if report.hints:
        return None
    report.hints += [] if known else estimates.hints(checker, report)
    return search.closest()


def traits(checker: FileChecker, report: Report, closest: Variant) -> list[str]:
    """Sentences on the agents that are still wrong under the closest variant."""
    lines = [f"Part of it is explained if {in_words(closest)}."] * bool(in_words(closest))
    left = checker.trial(closest).difference if lines else report.difference
    if not left or left.chance is not None:
        return [*lines, f"Even then, {left.cause}."] if left and lines else lines
    count = min(_PAIRS_FOR_TRAITS, math.ceil(_AGENTS_FOR_TRAITS / checker.setup.n))
    steps = []
    for pair in itertools.islice(_from(checker.pairs(closest), left), count):
        wrong = wrong_agents(pair, checker.checks, checker.is_random(pair)).get(left.field, False)
        steps.append(WrongStep(pair.frame(), {}, np.flatnonzero(wrong), np.arange(pair.setup.n)))
    if not any(len(step.wrong) for step in steps):
        return lines
    first, example = described(steps, checker.trajectory.id_of)
    return [*lines, f"In {left.field}, {first}", example]


def in_words(variant: Variant | Fit) -> str:
    changes = (
        f"{k} is {v:.6g}" if isinstance(v, float) else f"{k} is {v}"
        for k, v in variant.params.items()
    )
    return variant.description or " and ".join(changes).lower()


def real_fault(fit: Fit) -> str:
    """A sentence to follow the fit, if part of it is a harmless convention."""
    faults = [x for x in fit.description.split(", and ") if x not in fit.conventions]
    if not fit.conventions or not faults:
        return ""
    rest = "The rest is harmless, though a pass needs it mended too."
    return f" The real fault is that {', and '.join(faults)}. {rest}"


def _from(pairs: Iterator[FramePair], fault: Difference | None) -> Iterator[FramePair]:
    place = fault and (fault.replicate, fault.step)
    return itertools.dropwhile(lambda pair: place not in (None, pair.place), pairs)


class _Search:
    def __init__(self, checker: FileChecker, failure: Report, known: bool) -> None:
        self._checker, self._known, found = checker, known, failure.difference
        # After steps that matched exactly, a fit that rests on chance would only mislead.
        self._whole_only = failure.whole_steps and (known or failure.gaps_checked > 0)
        self._fault = found if found and found.chance is None else None
        self._variants = list(self._all_variants())
        count = min(_PAIRS_FOR_A_MISFIT, math.ceil(_AGENTS_FOR_A_MISFIT / checker.setup.n))
        self._pairs = list(itertools.islice(_from(checker.pairs(Variant()), self._fault), count))
        self._misfits: dict[_Choice, float] = {(): self._misfit(())}

    def fits(self) -> list[Fit]:
        """The simplest that there are. Those that are checked whole make looser ones idle."""
        bases: list[_Choice] = [()]
        for count in range(1, _MOST_AT_ONCE + 1):
            choices = self._ranked(self._extended(bases))
            self._checker.work, found = 0, dict[_Choice, list[Fit]]()
            for choice in choices if count <= 2 else self._about_the_best(choices):
                if self._little(self._left_wrong(variant := self._sum(choice))):
                    found[choice] = self._fit(variant)
                if count > 1 and self._checker.work > _MOST_WORK:
                    break
            if fits := [fit for choice in sorted(found) for fit in found[choice]]:
                return _distinct([fit for fit in fits if fit.whole_steps] or fits)
            if count > 2 and len(self._about_the_best(self._misfits)[0]) < count - 1:
                break
            bases = choices if count == 1 else choices[:_BEST]
        return self._with_another_noise()

    def closest(self) -> Variant:
        """Each of its parts puts right at least half of the agents that are wrong without it."""
        choice = self._about_the_best(self._misfits)[0] if self._fault else ()
        for part in choice:
            without = tuple(k for k in choice if k != part)
            counts = zip(self._wrong_counts(choice), self._wrong_counts(without), strict=False)
            if not any(2 * now <= before and before > 4 for now, before in counts):
                choice = without
        return self._sum(choice)

    def passes(self, variant: Variant) -> bool:
        return (
            self._little(self._left_wrong(variant))
            and self._checker.trial(variant, whole_only=self._whole_only).status == "pass"
        )

    def _with_another_noise(self) -> list[Fit]:
        if self._whole_only or not hasattr(self._checker.setup.params, "noise"):
            return []
        self._checker.work = 0
        kinds = [x for x in self._variants if x.topic == KIND_OF_NOISE]
        for choice in self._about_the_best(self._misfits):
            parts = [self._variants[k] for k in choice]
            if any(x.topic == KIND_OF_NOISE or "noise" in x.params for x in parts):
                continue
            for base in (self._sum(choice) + kind for kind in [Variant(), *kinds]):
                if self._checker.work > 2 * _MOST_WORK:
                    return []
                for noise in estimates.noises(self._checker, base):
                    if found := self._fit(base + noise):
                        return found
        return []

    def _ranked(self, choices: Iterator[_Choice]) -> list[_Choice]:
        """As many as there is time for, by their misfit."""
        ranked, self._checker.work = [], 0
        for choice in choices:
            self._misfits[choice] = self._misfit(choice)
            ranked.append(choice)
            if len(choice) > 1 and self._checker.work > _MOST_WORK:
                break
        return sorted(ranked, key=self._misfits.__getitem__)

    def _about_the_best(self, choices: Sequence[_Choice] | dict[_Choice, float]) -> list[_Choice]:
        """The simplest first."""
        limit = _ABOUT_AS_GOOD * min(self._misfits.values()) + 1e-4
        good = (x for x in choices if self._misfits[x] <= limit)
        return sorted(good, key=lambda choice: (len(choice), self._misfits[choice]))

    def _misfit(self, choice: _Choice) -> float:
        """The mean error of each field, as a share of its usual change, added up."""
        variant, shares = self._sum(choice), []
        try:
            for plain in self._pairs:
                pair = self._checker.under(variant, plain)
                if variant.every:
                    steps = pair.steps * variant.every // self._checker.stated.every
                    pair = dataclasses.replace(pair, steps=steps)
                frame = pair.frame(**{} if pair.replayed else self._checker.checks.quiet(pair.p))
                change = pair.change(frame)
                for name, seen in pair.after.items():
                    usual = size((seen - pair.before[name])[None])
                    error = size(change[name] - frame.expected[name])
                    scale = np.median(usual) or usual.mean() or 1
                    shares.append(np.minimum(error / scale, 2).mean())
                self._checker.work += max(pair.setup.n, 100) * pair.steps
        except (InputError, BlowUpError):
            return math.inf
        return float(np.sum(shares)) / max(len(self._pairs), 1)

    def _wrong_counts(self, choice: _Choice) -> list[int]:
        with contextlib.suppress(InputError, BlowUpError):
            pair = self._checker.under(self._sum(choice), self._pairs[0])
            wrong = wrong_agents(pair, self._checker.checks, self._checker.is_random(pair))
            return [int(each.sum()) for each in wrong.values()]
        return []

    def _all_variants(self) -> Iterator[Variant]:
        checker, p = self._checker, self._checker.setup.params
        heading = checker.setup.model.fields.get("heading")
        if heading and heading.shape == (2,):
            for text, matrix in _CONVENTIONS.items():
                turned = functools.partial(_turned, matrix)
                yield Variant({}, text, turned, "angles", conventions=(text,) * (not self._known))
        if checker.setup.dtype != "float32" and not self._known:
            yield Variant(dtype="float32")
        silent = [Variant({"noise": 0}, "there is no noise")] * hasattr(p, "noise")
        guessed = (
            estimates.defaults(checker)
            if self._known
            else [*estimates.sides(checker), *estimates.everies(checker)]
        )
        for variant in [*silent, *checker.checks.variants(p), *guessed]:
            is_idle = variant.topic == KIND_OF_NOISE and self._whole_only and not p.noise
            if variant.params and all(getattr(p, k) == v for k, v in variant.params.items()):
                is_idle = True
            if not is_idle:
                yield variant

    def _extended(self, choices: Sequence[_Choice]) -> Iterator[_Choice]:
        more = (sorted([*x, k]) for x in choices for k in range(len(self._variants)) if k not in x)
        for choice in dict.fromkeys(map(tuple, more)):
            several = [self._variants[k] for k in choice]
            topics = [name for each in several for name in (each.topic, *each.params) if name]
            if len(set(topics)) == len(topics):
                yield choice

    def _sum(self, choice: _Choice) -> Variant:
        return functools.reduce(operator.add, (self._variants[k] for k in choice), Variant())

    def _fit(self, variant: Variant) -> list[Fit]:
        """One, if the file passes under the variant just as it would if that had been claimed."""
        with contextlib.suppress(InputError, BlowUpError):
            report = self._checker.verdict(variant, hasty=True, whole_only=self._whole_only)
            untested = variant.params.get("noise") and not any(report.tally.rules().values())
            if report.status == "pass" and not (untested and not report.whole_steps):
                p = self._checker.setup.params
                changes = {k: v for k, v in variant.params.items() if getattr(p, k) != v}
                dtype, whole = report.setup.dtype.name, report.whole_steps
                words, every = variant.description, variant.every
                return [Fit(changes, dtype, words, whole, every, variant.conventions)]
        return []

    def _left_wrong(self, variant: Variant) -> Difference | None:
        """A quick look at the pair that failed, which rules most variants out."""
        if not (fault := self._fault) or variant.every:
            return None
        only = {(fault.replicate, fault.step)}
        return self._checker.trial(variant, only=only, tries=1).difference

    def _little(self, left: Difference | None) -> bool:
        """Whether a longer look might find that only rounding is left."""
        few = max(2, self._checker.setup.n / 10)
        return not left or (left.agents_differing <= few and self._improved(left))

    def _improved(self, left: Difference | None) -> bool:
        if not left or not (fault := self._fault):
            return True
        order = [*self._checker.checks.order, ""]
        now, before = (
            (order.index(x.field) if x.field in order else 0, -x.agents_differing)
            for x in (left, fault)
        )
        return now > before


def _distinct(fits: Sequence[Fit]) -> list[Fit]:
    """Several estimates of one thing may fit. The first stands for them."""
    first: dict[object, Fit] = {}
    for fit in fits:
        estimated = estimates.ESTIMATED in fit.description
        first.setdefault(tuple(fit.params) if estimated else repr(fit), fit)
    return list(first.values())


def _turned(matrix: list[list[int]], pair: FramePair) -> FramePair:
    before, after = (
        {"heading": x["heading"] @ np.array(matrix)} for x in (pair.before, pair.after)
    )
    return pair.but(before, after)
