"""Cases that every model gets, made from what it declares and from its own cases."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

from locust_bench.models import Model
from locust_bench.runs.setup import MOST
from locust_bench.validation.lockstep.cases import Case, Run, Snapshot, short_snapshots
from locust_bench.validation.lockstep.drawn import drawn

_SMALL_SWARM = 60


@functools.lru_cache(maxsize=8)
def general_cases(model: Model[Any], seed: int) -> list[Case]:
    def presets() -> Iterator[Run]:
        for preset in model.presets:
            yield Run((0, 6), n=min(model.default_n, _SMALL_SWARM), preset=preset, label=preset)

    def last_numbers() -> Iterator[Snapshot]:
        for scene in short_snapshots(model, seed):
            replicates = range(MOST - len(scene.setup.replicates), MOST)
            setup = dataclasses.replace(scene.setup, replicates=replicates)
            yield dataclasses.replace(scene, setup=setup, step=MOST - 1)

    def batch(replicates: int) -> Iterator[Run]:
        params = vars(short_snapshots(model, seed)[0].setup.params)
        yield Run((1,), n=3, params=params, replicates=replicates, threads=3)

    return [
        Case("every preset", presets),
        Case("last step, last replicates", last_numbers),
        Case("1,031 replicates", functools.partial(batch, 1031)),
        Case("drawn parameters", lambda: drawn(model, seed).snapshots, chosen=False),
        Case("65,539 replicates", functools.partial(batch, 65_539), level="full"),
    ]
