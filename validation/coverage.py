"""What a target's checks spanned, so that a pass says how far it reaches."""

from collections.abc import Iterable

from locust_bench.models.parameters import Value, declared
from locust_bench.validation.analytic.reproducibility import long_call_lengths
from locust_bench.validation.findings import Coverage
from locust_bench.validation.lockstep import affordable, cases_of
from locust_bench.validation.lockstep.capacity import first_agents_neighbours
from locust_bench.validation.lockstep.random_parameters import random_parameters
from locust_bench.validation.target import ValidationTarget, repeatable


def coverage_of(target: ValidationTarget, largest_n: int) -> Coverage:
    model, seed = target.model, target.seed
    taken = [x for case in cases_of(target) for x in affordable(target, case).frames]
    taken = [frame for frame in taken if frame.setup.n <= largest_n]
    setups = [repeatable(target.backend, frame.setup) for frame in taken]
    idle = random_parameters(model, seed).idle
    return Coverage(
        agents=max(setup.n for setup in setups),
        neighbours=max(map(first_agents_neighbours, taken)),
        replicates=max(len(setup.replicates) for setup in setups),
        replicate_number=max(setup.replicates[-1] for setup in setups),
        step_number=max(frame.step + 1 for frame in taken),
        steps_in_a_call=max(long_call_lengths(target)),
        threads=max(setup.threads for setup in setups) if target.backend.threaded else 1,
        parameters={
            name: _span(getattr(setup.params, name) for setup in setups)
            for name in declared(model.parameters)
            if name not in idle
        },
        idle_parameters=idle,
    )


def _span(values: Iterable[Value]) -> list[Value]:
    ordered = sorted(set(values))
    return ordered if isinstance(ordered[0], str | bool) else [ordered[0], ordered[-1]]
