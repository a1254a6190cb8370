"""The checks of a user's rules, made from what they declare."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from locust_bench.errors import BlowUpError, InputError, ProgramError
from locust_bench.models import Model
from locust_bench.models.parameters import declared
from locust_bench.rules import RulesError
from locust_bench.rules.mistakes import call
from locust_bench.rules.model import RulesModel
from locust_bench.runs.setup import DTYPES, with_params
from locust_bench.validation import habits
from locust_bench.validation.findings import Finding, by_habit, close_to, crash, skipped
from locust_bench.validation.lockstep.capacity import capacity_of, cut_down, stretched
from locust_bench.validation.lockstep.cases import Case, Run, Snapshot, short_snapshots
from locust_bench.validation.lockstep.frame import Frame, reference_steps, stepped
from locust_bench.validation.lockstep.scenes import FEW, awkward_scenes, crowds
from locust_bench.validation.model_checks import ModelChecks
from locust_bench.validation.models.from_rules.trajectory import trajectory_checks
from locust_bench.validation.target import (
    Evidence,
    MalformedStateError,
    ValidationTarget,
    name_of,
    without_chance,
)

_HUGE = {False: 131_101, True: 4099}
_APART = 30


def is_finite(snapshot: Snapshot) -> bool:
    """Whether the reference can step it. Rules need not be defined for every state."""
    try:
        for frame in map(snapshot.frame, DTYPES):
            reference_steps(frame.setup, frame.step, frame.state)
    except (BlowUpError, InputError):
        return False
    return True


@dataclass(frozen=True)
class Stirred(Run):
    """Its fields are taken from a short run, since at the start most are zero, and much cancels.

    `shaken` vectors and scalars also get either sign and many sizes, which a run may not reach.
    """

    shaken: bool = False

    def snapshots(self, model: Model[Any], seed: int) -> Iterator[Snapshot]:
        lively, random = short_snapshots(model, seed)[-1], np.random.default_rng(seed)
        for snapshot in super().snapshots(model, seed):
            agents, state = random.integers(lively.setup.n, size=snapshot.setup.n), {}
            for name, field in list(model.fields.items())[1:]:
                state[name] = x = lively.state[name][:, agents]
                if self.shaken and field.kind != "direction":
                    x += random.normal(size=x.shape) * 10 ** random.uniform(-2, 0.5, x.shape)
            yield dataclasses.replace(snapshot, state=snapshot.state | state)


@functools.lru_cache(maxsize=16)
def checks_of_rules(model: RulesModel) -> ModelChecks:
    def run(n: int, *steps: int, kind: type[Run] = Run, **more: Any) -> Run:
        return kind((0, *steps), n, params=model.at_fixed_density(n), **more)

    huge, short = _HUGE[model.all_pairs], [run(37, 4, replicates=2), run(300, 2)]
    shaken = [run(n, kind=Stirred, shaken=True) for n in (60, 300)]
    return ModelChecks(
        cases=[
            Case("early and developed", run(300, 1, 40)),
            Case("small replicates", run(37, 20, replicates=3)),
            Case("shaken fields", lambda: shaken, chosen=False),
            Case("awkward scenes", lambda: _awkward(model), ordinary=False, chosen=False),
            Case(
                f"{huge:,} agents", run(huge, kind=Stirred, threads=3, sampled=True), ordinary=False
            ),
            Case("a long run", run(1000, 200, 1000), level="full"),
        ],
        short_cases=[Case("a short run", each) for each in short],
        long_calls=[
            Case("agents apart", lambda: _apart(model, 1)),
            Case("weak noise", lambda: _apart(model, 0.1)),
        ],
        pinned=[],
        analytic=[exact_results, undefined_steps],
        statistical=[],
        trajectory=trajectory_checks(model),
        rounding_is_probed=True,
        usable=is_finite,
        snapshots_of=functools.partial(_steppable, model, short),
        guard=_where_the_rules_allow,
    )


def _apart(model: RulesModel, share: float) -> Iterator[Snapshot]:
    """A few agents that seldom meet, with that share of whatever leaves things to chance."""
    frame = cut_down(short_snapshots(model, 0)[0].frame("float64"), FEW)
    given, quiet = vars(frame.setup.params), vars(without_chance(frame.setup).params)
    weaker = {k: share * v for k, v in given.items() if v != quiet[k] and isinstance(v, float)}
    with contextlib.suppress(InputError):
        frame = stretched(frame, _APART)
    with contextlib.suppress(InputError):
        yield Snapshot(with_params(frame.setup, weaker), frame.step, frame.state)


def _awkward(model: RulesModel) -> Iterator[Run]:
    for scene in [*awkward_scenes(model.dimensions), *crowds(model.dimensions)]:
        space = {"box": scene.box, "reach": scene.radius}
        run = scene.run({k: v for k, v in space.items() if k in declared(model.parameters)})
        yield Stirred(**vars(run))


def _steppable(model: RulesModel, short: list[Run], run: Run, seed: int) -> list[Snapshot]:
    """Those that can be stepped. Of a short run, only the last, and there must be one."""
    finite = list(filter(is_finite, _reached(model, run, seed)))
    if not any(run is each for each in short):
        return finite
    if not finite:
        list(run.snapshots(model, seed))  # which says why
        raise BlowUpError(f"{model.name} has no finite first step in float32", 1)
    return finite[-1:]


def _reached(model: Model[Any], run: Run, seed: int) -> Iterator[Snapshot]:
    """As far as the run gets. The rules may also refuse its parameters."""
    try:
        yield from run.snapshots(model, seed)
    except RulesError:
        raise
    except (BlowUpError, InputError):
        return


def exact_results(target: ValidationTarget) -> Iterator[Finding]:
    model = target.model
    assert isinstance(model, RulesModel)
    if not model.exact_results:
        yield skipped(
            "exact results", "the rules declare none, so only their own code is the judge"
        )
    for name, result in model.exact_results.items():
        name, rules = name.replace("_", " "), model.with_values(vars(model.defaults))
        try:
            measured = float(call(result.experiment, rules, target.simulate))
            yield close_to(name, measured, result.expected, result.within, result.source)
        except Exception as error:
            yield crash(name, error)


def undefined_steps(target: ValidationTarget) -> Iterator[Finding]:
    """Where the reference's step is not finite, there is nothing to compare but that."""
    capacity, missed, labels = capacity_of(target), 0, []
    for snapshot in _undefined(target.model, target.seed):
        frame = snapshot.frame(target.dtype)
        fits = capacity.fitted(frame) is frame and not capacity.too_wide(frame)
        if fits and _blows_up(target.reference, snapshot.frame("float64")):
            missed += not _blows_up(target, frame)
        labels.append(snapshot.label)
    if labels:
        found = close_to("blow-ups left unreported", missed, 0, 0, "reference")
        yield by_habit(found, habits.DEFINED)
        yield skipped(
            "some awkward scenes", f"the rules give no finite step for: {'; '.join(labels)}"
        )


@functools.lru_cache(maxsize=16)
def _undefined(model: RulesModel, seed: int) -> list[Snapshot]:
    return [x for run in _awkward(model) for x in _reached(model, run, seed) if not is_finite(x)]


def _blows_up(target: ValidationTarget, frame: Frame) -> bool:
    try:
        stepped(target.backend, frame.taken_by(target.backend).setup, frame.step, frame.state)
    except (ArithmeticError, MalformedStateError, ProgramError):
        return True
    return False


def _where_the_rules_allow(evidence: Evidence) -> Evidence:
    """Rules may blow up in a long run, or use no chance. The reference shows if it is they."""

    @functools.wraps(evidence)
    def guarded(target: ValidationTarget) -> Iterator[Finding]:
        is_long = target.backend.compiled or not target.backend.is_built_in
        level = "full" if is_long else target.level  # for calls as long
        reference = dataclasses.replace(target, backend=target.reference.backend, level=level)
        try:
            for finding in evidence(target):
                if finding.name == "replicates differ" and finding.status == "fail":
                    theirs = next(x for x in evidence(reference) if x.name == finding.name)
                    if theirs.measured == finding.measured:
                        finding = skipped(finding.name, "these rules leave little to chance")
                yield finding
        except BlowUpError as failure:
            try:
                list(evidence(reference))
            except BlowUpError:
                yield skipped(name_of(evidence), f"as on the reference, {failure}")
            else:
                raise

    return guarded
