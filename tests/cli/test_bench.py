import re

import pytest

import locust_bench
from locust_bench.impls.numba_cpu import NumbaBackend
from locust_bench.models import MODELS
from locust_bench.timing import workloads
from tests import wrong_engines
from tests.wrong_engines import Misusing, leaving_behind


def test_bench_ends_in_advice_and_writes_its_samples(cli, parse, tmp_path):
    backends = "--backend numpy --backend numba --dtype float32"
    command = f"bench vicsek --n 64 --n 256 --steps 4 {backends} --json"
    status, out, err = cli(command, tmp_path / "bench.json")
    assert status == 0
    assert "timing 100%" in err
    assert max(map(len, out.splitlines())) <= 80
    assert out.splitlines()[-5] == "Advice"
    content = parse((tmp_path / "bench.json").read_text())
    assert [(x["backend"], x["n"]) for x in content["results"]] == [
        ("numpy", 64),
        ("numba", 64),
        ("numpy", 256),
        ("numba", 256),
    ]
    for result in content["results"]:
        assert result["validated"]
        assert len(result["samples"]) == len(result["steadied_samples"]) == 15
        assert (result["processes"], len(result["gauges"])) == (12, 15)
        assert result["interval"][0] <= result["agent_steps_per_s"] <= result["interval"][1]
        assert result["peak_memory_bytes"] > 16 * result["n"]
    assert [advice["n"] for advice in content["advice"]] == [64, 256]


@pytest.mark.usefixtures("wrong_backend")
def test_a_backend_that_fails_validation_is_shown_and_never_ranked(cli, parse, tmp_path):
    command = "bench vicsek --n 64 --steps 4 --dtype float64 --backend wrong --backend numpy"
    status, out, _ = cli(command, "--samples=6", "--json", tmp_path / "bench.json")
    assert status == 1
    assert "FAILED" in out
    assert "wrong" not in out.split("Advice")[1]
    wrong, right = parse((tmp_path / "bench.json").read_text())["results"]
    assert (wrong["validated"], wrong["agent_steps_per_s"], wrong["samples"]) == (False, None, [])
    assert right["status"] == "timed"


def test_what_is_over_budget_is_skipped_with_a_reason(cli):
    status, out, _ = cli("bench vicsek --backend numpy --dtype float64 --n 100000 --budget 1e-6")
    assert status == 0
    assert "skipped" in out
    assert "--budget is 1e-06" in out
    assert "nothing" in out.splitlines()[-1]


def test_thread_counts_compete(cli):
    _, out, _ = cli("bench vicsek --backend numba --dtype float32 --n 64 --threads 1 --threads 2")
    assert "1-thread" in out.splitlines()[-1]
    assert "2-thread" in out.splitlines()[-1]


def test_replicates_are_timed_as_one_batch(cli, parse):
    out = cli(
        "bench strombom --backend numba --dtype float32 --n 50 --replicates 8 --samples 6 --json -"
    )[1]
    (result,) = parse(out)["results"]
    assert (result["replicates"], result["status"]) == (8, "timed")


def test_a_row_that_fails_is_explained_and_a_sample_is_owned_up_to(cli, monkeypatch):
    backend = Misusing(
        "vicsek", leaving_behind(lambda x: slice(x.n * (x.n != 9000), None)), "numba"
    )
    monkeypatch.setattr(wrong_engines, "AT_9000", backend, raising=False)
    backends = "--backend tests.wrong_engines:AT_9000 --backend numba --dtype float32"
    status, out, _ = cli(f"bench vicsek --n 64 --n 9000 --samples 6 {backends}")
    assert status == 1
    assert "FAIL vicsek on wrong float32, first step at 9,000: step 1, agent" in out
    assert "wrong" not in out.split("Advice")[1]
    assert re.search(r"Held to the reference on a sample: [\d,]+ of 9,000 agents\.", out)


class AsIfOnAGpu(NumbaBackend):
    def hardware(self):
        return {"name": "Make-believe"}


def test_with_a_gpu_runs_are_longer_and_larger_and_batches_are_added(monkeypatch, tmp_path):
    monkeypatch.setattr(workloads, "_MILLION", 3000)
    monkeypatch.setattr(workloads, "_BATCH", 12)
    monkeypatch.setattr(type(MODELS["vicsek"]), "bench_sizes", (128, 600))
    options = {"backend": [AsIfOnAGpu(), "numba"], "dtype": "float32", "samples": 6}
    result = locust_bench.bench("vicsek", **options)
    sizes = [(128, 1), (600, 1), (3000, 1), (128, 12)]
    assert [(x["n"], x["replicates"]) for x in result.advice] == sizes
    assert {(x["status"], x["steps"]) for x in result.results} == {("timed", 256)}
    assert "in batches of 12" in str(result)
    assert "128×12" in str(result)
    result.save(tmp_path / "bench.json")
    locust_bench.report(tmp_path / "bench.json", out=tmp_path)
    assert "128×12" in (tmp_path / "report.md").read_text()


@pytest.mark.parametrize(
    ("n", "chosen", "steps"),
    [(128, None, 256), (131_072, None, 32), (10**6, None, 16), (128, 3, 3)],
)
def test_a_gpus_run_is_long_unless_its_length_was_chosen(n, chosen, steps):
    assert workloads.Workload(MODELS["vicsek"], n, chosen_steps=chosen).lengthened().steps == steps
