import math
from xml.etree import ElementTree

import pytest

from locust_bench.models import MODELS
from tests import wrong_engines
from tests.wrong_engines import Misusing, leaving_behind


def test_every_row_fits_80_columns_and_shows_its_figures(cli, parse, tmp_path):
    status, out, _ = cli("validate --backend numba --dtype float32 --json", tmp_path / "v.json")
    assert status == 0
    assert [line for line in out.splitlines() if len(line) > 80] == []
    reported = parse((tmp_path / "v.json").read_text())["checks"]
    checks = [check for check in reported if check["status"] == "pass"]
    assert {check["model"] for check in checks} == set(MODELS)
    assert [check["name"] for check in checks if len(check["name"]) > 27] == []
    rows = [line for line in out.splitlines() if line.startswith("pass ")]
    assert all(row.endswith(check["source"]) for row, check in zip(rows, checks, strict=True))
    assert (
        out.splitlines()[-1]
        == f"{len(checks)} passed, 0 failed, {len(reported) - len(checks)} skipped"
    )


@pytest.mark.usefixtures("wrong_backend")
def test_a_failure_exits_1_and_reaches_junit(cli, tmp_path):
    status, out, _ = cli(
        "validate vicsek --backend wrong --dtype float64 --junit", tmp_path / "v.xml"
    )
    assert status == 1
    assert "FAIL vicsek on wrong float64, early and developed: step 1, agent" in out
    suite = ElementTree.parse(tmp_path / "v.xml").find("testsuite")
    assert len(suite.findall("testcase/failure")) == int(suite.get("failures")) > 0


def test_a_users_own_case_is_checked_and_the_ranges_are_given(cli, parse, tmp_path):
    own = "--n 5001 --preset disordered --set radius=2 --replicates 2 --threads 3"
    command = f"validate vicsek --backend numba --dtype float32 {own} --json"
    status, out, _ = cli(command, tmp_path / "v.json")
    assert status == 0
    assert max(map(len, out.splitlines())) <= 80
    text = " ".join(out.split())
    assert "Your case of vicsek: 5,001 agents, 2 replicates, 3 threads" in text
    assert "on a sample of" in text.split("last step at 5,001")[1]
    assert "Up to 131,101 agents, 2,310 neighbours" in text
    assert "noise 0 to 7" in text
    content = parse((tmp_path / "v.json").read_text())
    (workload,), (coverage,) = content["workloads"], content["coverage"]
    assert (workload["params"]["radius"], workload["params"]["noise"]) == (2, math.tau)
    assert coverage["idle_parameters"] == ["density"]
    assert "3 threads at 5,001" in [x["name"] for x in content["checks"] if x["kind"] == "workload"]


def test_a_fault_that_only_the_users_case_has_is_found(cli, monkeypatch):
    backend = Misusing("vicsek", leaving_behind(lambda x: slice(x.n * (x.n != 777), None)), "numba")
    monkeypatch.setattr(wrong_engines, "AT_777", backend, raising=False)
    status, out, _ = cli("validate --backend tests.wrong_engines:AT_777 --dtype float32 --n 777")
    assert status == 1
    assert [line for line in out.splitlines() if line.startswith("FAIL vicsek")] != []
    assert "first step at 777: step 1, agent" in out
    assert ", 1 failed" in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("vicsek --n 0", "n must be at least 1"),
        ("vicsek --threads 0", "threads must be at least 1"),
        ("vicsek --preset nope", "has no preset"),
        ("vicsek --set nois=1", 'Did you mean "noise"'),
        ("vicsek --n 100000000000", "of memory"),
        ("hopper --n 5000 --set box=1", "does not fit"),
    ],
)
def test_a_case_that_cannot_run_is_refused_before_any_check(cli, options, message):
    status, out, err = cli(f"validate {options}")
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert message in err
