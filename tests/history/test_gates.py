"""`check` and `show` in a user's repository, on results that are stored without being timed."""

import json

import pytest

from locust_bench.backends import runnable_backends
from locust_bench.history.asv_results import (
    METRICS,
    CommitResults,
    Conditions,
    Measurement,
    Origin,
    machine_name,
    read_results,
)
from locust_bench.history.checkout import Checkout
from locust_bench.history.storing import files_of, store
from locust_bench.storage.results import document
from locust_bench.timing.calibration import Calibration
from locust_bench.timing.records import Benchmark
from tests.history.test_end_to_end import ROOT, git

MINE = Benchmark("vicsek", "my.tree", "float64", 128)
OTHER = MINE._replace(backend="other")


@pytest.fixture
def commit(tmp_path, monkeypatch):
    """Commits a change, and stores those step times and failures for it."""
    git(tmp_path, "init", "-q")
    monkeypatch.chdir(tmp_path)
    stamp = document("history", runnable_backends())

    def add(times=None, **failures):
        with (tmp_path / "mine.py").open("a") as file:
            file.write("#\n")
        git(tmp_path, "add", "mine.py")
        git(tmp_path, "commit", "-qm", "Work")
        head = Checkout().commit("HEAD")
        results = CommitResults(head.hash, **failures)
        results.origins[MINE.backend] = Origin("mine:Mine", "", {})
        for benchmark, seconds in (times or {}).items():
            samples = [seconds * (1 + k % 7 / 500) for k in range(24)]
            for metric in ["threaded-step"] if benchmark.threads > 1 else ["step", "raw-step"]:
                results.measurements[METRICS[metric], benchmark] = Measurement(
                    seconds, samples, "v"
                )
            results.conditions[benchmark] = Conditions([Calibration(1, 1)] * 24, 1)
        if times or failures:
            folder = tmp_path / "reports/history" / machine_name(stamp["machine"])
            store(results, files_of(folder, head.short), head.hash, 0, stamp)
        return head

    return add


def test_each_benchmark_is_held_to_the_last_commit_that_timed_it(commit, cli):
    first = commit({MINE: 1, OTHER: 1})
    commit({OTHER: 1})
    commit({MINE: 1.2, OTHER: 1})
    status, out, _ = cli("history check")
    assert (status, first.short in out) == (1, True)
    assert max(map(len, out.splitlines())) <= 80
    assert cli("history check --backend other")[0] == 0
    assert (
        cli("history check --backend mine:Mine")[0]
        == cli("history check --backend my.tree")[0]
        == 1
    )


def test_a_subset_passes_unless_the_rest_is_asked_for(commit, cli):
    commit({MINE: 1, OTHER: 1})
    commit({OTHER: 1})
    assert cli("history check")[0] == 0
    status, _, err = cli("history check --backend mine:Mine")
    assert (status, "has no timings at HEAD" in err) == (2, True)


@pytest.mark.parametrize(("kind", "words"), [("invalid", "FAILED"), ("lost", "NO LONGER RUNS")])
def test_a_commit_with_only_failures_fails_and_the_next_is_held_to_the_one_before(
    commit, cli, parse, kind, words
):
    commit({MINE: 1})
    commit(**{kind: {MINE.subject: "the cause"}})
    status, out, _ = cli("history check --backend mine:Mine")
    assert (status, words in out, "the cause" in out) == (1, True, True)
    assert parse(cli("history check --json -")[1])[kind][0]["reason"] == "the cause"
    commit({MINE: 1.2})
    assert "SLOWER" in cli("history check")[1]


def test_only_a_first_recorded_head_passes_with_nothing_to_compare(commit, cli, tmp_path):
    commit()
    assert cli("history check --first-ok")[0] == 2
    commit({MINE: 1})
    assert (cli("history check")[0], cli("history check --first-ok")[0]) == (2, 0)
    assert cli("history check --first-ok --backend cupy")[0] == 2
    git(tmp_path, "add", "reports")
    git(tmp_path, "commit", "-qm", "Keep the results")
    assert cli("history check --first-ok")[0] == 0
    commit()
    assert "HEAD is not recorded" in cli("history check --first-ok")[2]


def test_a_loss_on_threads_alone_is_found(commit, cli, parse):
    threaded = MINE._replace(threads=2)
    commit({MINE: 1, threaded: 0.5})
    slow = commit({MINE: 1, threaded: 1.5})
    assert cli("history check")[0] == 1
    shown = parse(cli("history show --json -")[1])
    assert shown["series"][0]["steps"] == []
    assert [step["commit"] for step in shown["threaded_series"][0]["steps"]] == [slow.hash]


def test_show_sees_a_step_in_the_newest_of_a_few_commits(commit, cli):
    *_, slow = [commit({MINE: seconds, OTHER: 1}) for seconds in (1, 1.02, 0.99, 1.2)]
    (series,) = json.loads(cli("history show --backend mine:Mine --json -")[1])["series"]
    assert [step["commit"] for step in series["steps"]] == [slow.hash]


@pytest.mark.parametrize("name", ["asv-result-2.json", "asv-result-2-processes.json"])
def test_a_stored_result_is_whole_after_being_added_to(name, tmp_path):
    stored = read_results(ROOT / "tests/formats" / name)
    results, files = read_results(stored.path), files_of(tmp_path / "machine", "0")
    results.measurements[METRICS["memory"], MINE] = Measurement(1, [], "v")
    store(results, files, stored.commit, 0, document("history"))
    again = read_results(files[0])
    assert again.measurements == results.measurements
    assert again.record().timings == stored.record().timings != {}
    assert all(again.origin(x.backend).versions == stored.versions for x in stored.benchmarks)


def test_the_gpu_workflow_excuses_no_exit_status():
    assert "||" not in (ROOT / ".github/workflows/gpu.yml").read_text()
