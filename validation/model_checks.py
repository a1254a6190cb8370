"""What a model must supply to be checked. Each builds one `ModelChecks`, in `models/NAME/`."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:  # most of these modules look a model's checks up here
    from locust_bench.arrays import Indices, State
    from locust_bench.models import Model
    from locust_bench.streams import Draws
    from locust_bench.validation.lockstep.cases import Case, Run, Snapshot
    from locust_bench.validation.target import Evidence
    from locust_bench.validation.trajectory.draws import Draw, Event
    from locust_bench.validation.trajectory.frame_pair import FramePair, Limit
    from locust_bench.validation.trajectory.variants import Rule, Variant


@dataclass(frozen=True, kw_only=True)
class TrajectoryChecks:
    """How `check` judges another program's steps. `Any` stands for the model's parameters."""

    order: tuple[str, ...]
    """The fields, as a step works them out. A fault in one spoils those after it."""
    chance: Callable[[FramePair], str]
    """What in a step depends on random numbers, if anything."""
    quiet: Callable[[Any], dict[str, object]]
    """The changes of parameters after which nothing does."""
    limits: Callable[[FramePair], Iterable[Limit]]
    """What holds whatever the random numbers were."""
    draws: Callable[[FramePair], Iterable[Draw | Event]]
    """What they must have been, in a single step that keeps the limits."""
    rules: Callable[[Any], Iterable[Rule]]
    """The parts of the model, each with a way to leave it out."""
    variants: Callable[[Any], Iterable[Variant]]
    """The common mistakes, which are tried after a failure."""
    varied_step: Callable[[FramePair, State, Any, Draws], State] | None = None
    """A step with the mistakes that no parameter can express."""
    random_fields: Callable[[Any], list[str]] = lambda p: []
    """For a user's rules, where `quiet` may fail: the fields that are left to chance."""
    telling_without_limits: bool = False
    """Whether the draws of a single step are worth testing even if it has no limits."""


class TurnTaking(NamedTuple):
    """For a model in which agents can move one after another."""

    turns: Callable[[Any, Draws], Indices]
    """When each agent moves. Those who move together have the same number."""
    together: Mapping[str, Any]
    """The parameters under which no one takes turns."""


@dataclass(frozen=True, kw_only=True)
class ModelChecks:
    cases: Sequence[Case]
    """The states from which lockstep takes a step."""
    short_cases: Sequence[Case]
    """From a small swarm to one of over 256 agents. Between them they use every rule."""
    long_calls: Sequence[Case]
    """For each source of chance, a scene in which it acts alone and gently."""
    pinned: Sequence[Run]
    """The runs whose results `make pins` stores."""
    analytic: Sequence[Evidence]
    statistical: Sequence[Evidence]
    trajectory: TrajectoryChecks
    from_authors: Sequence[Evidence] = ()
    """Comparisons with results that the authors' own program gave."""
    rounding: Callable[[State, Any, Indices], State] = lambda state, p, agents: {}
    """For those agents, any rounding that perturbations cannot show, in units of eps."""
    turn_taking: TurnTaking | None = None

    # The rest is for a user's rules, which need not be defined for every state.
    rounding_is_probed: bool = False
    """Whether a perturbation also moves the result of every operation."""
    usable: Callable[[Snapshot], bool] = lambda snapshot: True
    snapshots_of: Callable[[Run, int], Iterable[Snapshot]] | None = None
    """Given a seed, the states of a run to use, if not all of them."""
    guard: Callable[[Evidence], Evidence] = lambda evidence: evidence
    """Wraps each check of reproducibility."""


def checks_for(model: Model[Any]) -> ModelChecks:
    module = importlib.import_module(f"{__package__}.models.{model.family}")
    return module.checks_of_rules(model) if model.stamp else module.CHECKS
