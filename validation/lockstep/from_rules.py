"""Lockstep's cases for a user's rules, made from what they declare."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from locust_bench.backends import REFERENCE, find_backend
from locust_bench.errors import BlowUpError, InputError
from locust_bench.models import Model
from locust_bench.rules import RulesError
from locust_bench.rules.model import RulesModel
from locust_bench.runs.setup import DTYPES, with_params
from locust_bench.validation.lockstep.cases import Case, Run, Snapshot, short_snapshots
from locust_bench.validation.lockstep.frame import stepped
from locust_bench.validation.lockstep.resizing import cut_down, stretched
from locust_bench.validation.lockstep.scenes import FEW, awkward_scenes, crowds
from locust_bench.validation.subject import without_chance

_HUGE = {False: 131_101, True: 4099}
_APART = 30


def is_finite(snapshot: Snapshot) -> bool:
    """Whether the reference can step it. Rules need not be defined for every state."""
    try:
        for frame in map(snapshot.frame, DTYPES):
            stepped(find_backend(REFERENCE), frame.setup, frame.step, frame.state)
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


class Cases:
    ROUNDING_IS_PROBED = True
    usable = staticmethod(is_finite)

    def __init__(self, model: RulesModel) -> None:
        def run(n: int, *steps: int, kind: type[Run] = Run, **more: Any) -> Run:
            return kind((0, *steps), n, params=model.at_fixed_density(n), **more)

        self._model, huge = model, _HUGE[model.all_pairs]
        self._short = [run(37, 4, replicates=2), run(300, 2)]
        shaken = [run(n, kind=Stirred, shaken=True) for n in (60, 300)]
        self.SHORT_CASES = [Case("a short run", each) for each in self._short]
        self.CASES = [
            Case("early and developed", run(300, 1, 40)),
            Case("small replicates", run(37, 20, replicates=3)),
            Case("shaken fields", lambda: shaken, chosen=False),
            Case("awkward scenes", self.awkward, ordinary=False, chosen=False),
            Case(
                f"{huge:,} agents", run(huge, kind=Stirred, threads=3, sampled=True), ordinary=False
            ),
            Case("a long run", run(1000, 200, 1000), level="full"),
        ]
        self.LONG_CALLS = [
            Case(name, functools.partial(self.apart, share))
            for name, share in (("agents apart", 1), ("weak noise", 0.1))
        ]

    def apart(self, share: float) -> Iterator[Snapshot]:
        """A few agents that seldom meet, with that share of whatever leaves things to chance."""
        frame = cut_down(short_snapshots(self._model, 0)[0].frame("float64"), FEW)
        given, quiet = vars(frame.setup.params), vars(without_chance(frame.setup).params)
        weaker = {k: share * v for k, v in given.items() if v != quiet[k] and isinstance(v, float)}
        with contextlib.suppress(InputError):
            frame = stretched(frame, _APART)
        with contextlib.suppress(InputError):
            yield Snapshot(with_params(frame.setup, weaker), frame.step, frame.state)

    def awkward(self) -> Iterator[Run]:
        model = self._model
        for scene in [*awkward_scenes(model.dimensions), *crowds(model.dimensions)]:
            space = {"box": scene.box, "reach": scene.radius}
            run = scene.run({k: v for k, v in space.items() if hasattr(model.defaults, k)})
            yield Stirred(**vars(run))

    def snapshots_of(self, run: Run, seed: int) -> list[Snapshot]:
        """Those that can be stepped. Of a short run, only the last, and there must be one."""
        finite = list(filter(is_finite, self.reached(run, seed)))
        if not any(run is each for each in self._short):
            return finite
        if not finite:
            list(run.snapshots(self._model, seed))  # which says why
            raise BlowUpError(f"{self._model.name} has no finite first step in float32", 1)
        return finite[-1:]

    def reached(self, run: Run, seed: int) -> Iterator[Snapshot]:
        """As far as the run gets. The rules may also refuse its parameters."""
        try:
            yield from run.snapshots(self._model, seed)
        except RulesError:
            raise
        except (BlowUpError, InputError):
            return


made_for = functools.lru_cache(maxsize=16)(Cases)
