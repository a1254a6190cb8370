"""Parameters that a user may have forgotten to give, estimated from the file."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.errors import BlowUpError, InputError
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.models.parameters import declared
from locust_bench.validation.trajectory.file_check import LONGEST_GAP, FileChecker, Report
from locust_bench.validation.trajectory.frame_pair import FramePair
from locust_bench.validation.trajectory.variants import Variant

ESTIMATED = " is about "
_SIDES = {"box": [0, 1], "width": [0], "height": [1]}
"""The parameters that give a world's size, and along which axes."""
_NOISE_RANGE, _HALVINGS = (1e-5, math.tau), 11
_AGENT_STEPS_FOR_THE_NOISE, _PAIRS_FOR_THE_SIDES = 800, 200


def sides(checker: FileChecker) -> Iterator[Variant]:
    """From the jumps of agents that wrap round, or else from how far out any agent goes."""
    p, pairs = (
        checker.setup.params,
        list(itertools.islice(checker.pairs(Variant()), _PAIRS_FOR_THE_SIDES)),
    )
    for name, axes in _SIDES.items():
        if not hasattr(p, name) or not pairs:
            continue
        axes = axes[: len(checker.setup.model.fields["position"].axes)]
        places = np.concatenate(
            [x.fields["position"][..., axes].ravel() for x in checker.trajectory.tracks]
        )
        extent = float(max(np.ptp(places), places.max()))
        values = [*_by_jumps(pairs, axes, extent), *(_rounded_up(extent, k) for k in (2, 1, 3))]
        for value in dict.fromkeys(filter(None, values)):
            yield Variant({name: value}, f"the {name}{ESTIMATED}{value:.4g}")


def _by_jumps(pairs: list[FramePair], axes: list[int], extent: float) -> Iterator[float]:
    """A jump falls short of the side by one move, along the old heading or the new."""
    found: dict[str, list[Floats]] = {"before": [], "after": []}
    doubt = 0.0
    for pair, when in itertools.product(pairs, found):
        state, jump = (
            getattr(pair, when),
            (pair.after["position"] - pair.before["position"])[:, axes],
        )
        if pair.steps == 1 and (wraps := abs(jump) > extent / 2).any():
            move = state.get(pair.setup.model.motion, 0 * state["position"])
            move = move if "velocity" in state else getattr(pair.p, "speed", 0) * move
            found[when].append(abs(jump - move[:, axes])[wraps])
            doubt = max(doubt, pair.rounding("position").max())
    for each in filter(None, found.values()):
        side = float(np.median(np.concatenate(each)))
        yield next(x for k in range(17) if abs((x := round(side, k)) - side) <= doubt or k == 16)


def defaults(checker: FileChecker) -> Iterator[Variant]:
    """A backend may have a parameter's usual value written into its code."""
    model = checker.setup.model
    for name, value in vars(model.resolve(None, {}, model.default_n)).items():
        shown = f"{value:g}" if isinstance(value, float) else str(value).lower()
        yield Variant({name: value}, f"{name} is always {shown}, whatever it is set to")


def everies(checker: FileChecker) -> Iterator[Variant]:
    """The number of steps after which the reference, with no noise, is nearest the next frame."""
    pair = next(checker.pairs(Variant(checker.checks.quiet(checker.setup.params))), None)
    if pair is None or checker.trajectory.clock_is_time or (strides := _strides(checker)) < 1.2:
        return
    period, misses = pair.setup.model.period(pair.p), []
    now = dataclasses.replace(pair, steps=1)
    with contextlib.suppress(InputError, BlowUpError):
        for _ in range(min(math.ceil(3 * strides) * pair.steps, LONGEST_GAP)):
            frame = now.frame()
            state = {name: (frame.state[name] + x)[0] for name, x in frame.expected.items()}
            misses.append(
                np.median(norm(minimum_image(state["position"] - pair.after["position"], period)))
            )
            now = dataclasses.replace(now, step=now.step + 1, before=state)
    if misses and (factor := round((np.argmin(misses) + 1) / pair.steps)) > 1:
        every = factor * checker.stated.every
        description = f"the file counts frames, with {every:,} steps to each"
        yield Variant({}, description, topic="every", every=every)


def _strides(checker: FileChecker) -> float:
    """How many times further agents go in the first pair than its steps would take them."""
    pair = next(checker.pairs(Variant()))
    moves = norm(dataclasses.replace(pair, steps=1).frame().expected["position"][0]) * pair.steps
    return float(np.median(norm(pair.moved)[moves > 0] / moves[moves > 0])) if moves.any() else 0


def noises(checker: FileChecker, base: Variant) -> Iterator[Variant]:
    """About the least noise that the first steps allow."""
    count = max(1, _AGENT_STEPS_FOR_THE_NOISE // checker.setup.n)
    first = {
        (x.setup.replicates.start, x.step + 1)
        for x in itertools.islice(checker.pairs(Variant()), count)
    }

    def too_little(noise: float) -> bool:
        report = checker.report(base + Variant({"noise": noise}), only=first, tries=1)
        return report.tally.width > 1 or bool(
            report.difference and report.difference.chance is None
        )

    low, high = _NOISE_RANGE
    high = min(high, declared(checker.stated.model.parameters)["noise"].high)
    try:
        if base.every or too_little(high):
            return
        for _ in range(_HALVINGS):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if too_little(middle) else (low, middle)
    except (InputError, BlowUpError):
        return
    for noise in dict.fromkeys(_rounded_up(low * more, 2) for more in (1, 1.02, 1.06)):
        yield Variant({"noise": noise}, f"the noise{ESTIMATED}{noise:g}")


def hints(checker: FileChecker, report: Report) -> Iterator[str]:
    """What the file suggests, although it would not pass even then."""
    if not report.gaps_checked:
        for variant in everies(checker):
            yield (
                f"Agents move about as far between frames as in {variant.every:,} steps. If the "
                "file counts frames, give --every; but a random run needs consecutive steps."
            )


def _rounded_up(value: float, digits: int) -> float:
    if value <= 0:
        return 0
    unit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return float(f"{math.ceil(value / unit) * unit:.{digits + 1}g}")
