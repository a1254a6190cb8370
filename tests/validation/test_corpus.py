"""Every backend of the corpus, in small swarms and one dtype. `make corpus` measures it in full."""

import pytest

import locust_bench as lb
from benchmarks.corpus import is_at_hand
from locust_bench.backends import find_backend
from locust_bench.validation import checks_of, subjects
from tests.corpus import PAIRS

pytestmark = pytest.mark.slow


@pytest.fixture(params=PAIRS, ids=lambda pair: pair.right.removeprefix("tests.corpus."))
def pair(request):
    if not is_at_hand(request.param.needs):
        pytest.skip(f"it needs {request.param.needs}")
    return request.param


def small(name, n):
    backend = type(find_backend(name))()
    backend.largest_n = n
    return backend


def test_a_right_one_is_ranked(pair):
    backend = small(pair.right, 64)
    found = lb.bench(
        pair.model, backend=backend, dtype=max(backend.dtypes), n=20, threads=1, samples=6
    )
    assert [row["status"] for row in found.results] == ["timed"], str(found)


def test_its_twin_fails_a_check_and_does_not_just_crash(pair):
    backend = small(pair.wrong, 300)
    (subject,) = subjects([pair.model], [backend], [min(backend.dtypes)])
    failure = next(check for check in checks_of(subject) if check.status == "fail")
    assert failure.source != "no exceptions", failure.detail
