"""What a subject's checks spanned, so that a pass says how far it reaches."""

from collections.abc import Iterable

from locust_bench.models.parameters import Value, declared
from locust_bench.validation.analytic.reproducibility import long_call_lengths
from locust_bench.validation.findings import Coverage
from locust_bench.validation.lockstep import affordable, cases_of
from locust_bench.validation.lockstep.drawn import drawn
from locust_bench.validation.lockstep.resizing import first_agents_neighbours
from locust_bench.validation.subject import Subject, repeatable


def coverage_of(subject: Subject, largest_n: int) -> Coverage:
    model, seed = subject.model, subject.seed
    taken = [x for case in cases_of(subject) for x in affordable(subject, case).frames]
    taken = [frame for frame in taken if frame.setup.n <= largest_n]
    setups = [repeatable(subject.backend, frame.setup) for frame in taken]
    idle = drawn(model, seed).idle
    return Coverage(
        agents=max(setup.n for setup in setups),
        neighbours=max(map(first_agents_neighbours, taken)),
        replicates=max(len(setup.replicates) for setup in setups),
        replicate_number=max(setup.replicates[-1] for setup in setups),
        step_number=max(frame.step + 1 for frame in taken),
        steps_in_a_call=max(long_call_lengths(subject)),
        threads=max(setup.threads for setup in setups) if subject.backend.threaded else 1,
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
