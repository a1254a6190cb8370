"""How a worker enters a commit of ours: by its entry point, or by the adapter if it has none."""

import runpy
from pathlib import Path

import pytest

from locust_bench import InputError
from locust_bench.history.checkout import Checkout
from locust_bench.history.commit_run import CommitRun, laid_out
from locust_bench.timing import entry
from locust_bench.timing.records import Benchmark, Selection
from locust_bench.timing.workers.importing import Place
from locust_bench.timing.workers.worker import Workers
from tests.history.test_end_to_end import ROOT


def test_the_adapter_offers_every_name_of_the_entry_point():
    adapter = runpy.run_path(str(Path(entry.__file__).parent / "workers/before_entry.py"))
    assert set(entry.__all__) <= set(adapter)
    assert adapter["VERSION"] == entry.VERSION


def test_an_entry_point_of_another_version_is_refused(tmp_path):
    tree = tmp_path / "tree"
    (tree / "locust_bench/timing").mkdir(parents=True)
    for name in ("__init__.py", "timing/__init__.py", "timing/entry.py"):
        (tree / "locust_bench" / name).write_text(f"VERSION = {entry.VERSION + 1}\n")
    place = Place(str(tree), str(tree), [str(tree)], str(tmp_path / "repository"))
    with Workers(place) as workers, pytest.raises(InputError, match="too new"):
        workers.start().ask("describe", "numpy")


def test_only_an_optional_backend_may_be_unknown_to_a_commit():
    with Workers() as workers:
        run = CommitRun(workers, Selection(backends=["numpy", "later", "gone"], optional=["later"]))
    assert (list(run.backends), list(run.unloadable)) == (["numpy"], ["gone"])


@pytest.mark.slow
@pytest.mark.parametrize(("release", "validates_rows"), [("dfec893", False), ("4656533", True)])
def test_a_release_is_validated_and_measured(release, validates_rows):
    try:
        commit = (checkout := Checkout(ROOT)).commit(release)
    except InputError:
        pytest.skip("this needs a clone with the whole history")
    benchmark, selection = (
        Benchmark("vicsek", "numpy", "float64", 128),
        Selection(["vicsek"], ["numpy"], ["float64"]),
    )
    with laid_out(checkout, commit, 0) as workers:
        run = CommitRun(workers, selection)
        workloads = run.workloads([1])
        run.validate(workloads, 1, lambda _: None)
        assert (run.invalid, run.skipped) == ({}, {})
        assert run.validated[benchmark].held_to_the_reference == validates_rows
        assert run.worker.sample(workloads[benchmark]).wall > 0
        assert run.worker.ask("memory_bytes", workloads[benchmark]) > 16 * benchmark.n
        assert min(run.worker.ask("transfer_seconds", workloads[benchmark])) > 0
