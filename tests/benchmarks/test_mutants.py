import pytest

from benchmarks.mutants.__main__ import known_reasons
from benchmarks.mutants.mutating import mutants_of
from benchmarks.mutants.trying import fate_of
from locust_bench.models import MODELS


def test_each_kind_of_change_is_made_and_caught():
    mutants = {mutant.now: mutant for mutant in mutants_of("vicsek")}
    draw = "draws.uniform(Stream.MOTION, heading.dtype)[0]"
    for now, kind in {
        f"turn = p.noise * ({draw} + 0.5)": "operator",
        f"turn = p.noise * ({draw} - 0.505)": "constant",
        f"turn = p.noise * {draw}": "dropped term",
        f"turn = 0.5 * ({draw} - 0.5)": "frozen parameter",
        "radius = 1.0 throughout": "frozen parameter",
    }.items():
        fate = fate_of(mutants[now])
        assert (mutants[now].kind, fate.crashed) == (kind, False)
        assert fate.caught_by.startswith("lockstep")
    assert fate_of(mutants["pass  # was: local_sum = heading.copy()"]).crashed


@pytest.mark.slow
def test_every_reason_is_for_a_mutant_that_exists():
    existing = {(model, mutant.now) for model in MODELS for mutant in mutants_of(model)}
    assert set(known_reasons()) - existing == set()
