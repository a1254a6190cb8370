from xml.etree import ElementTree

import pytest

from locust_bench.models import MODELS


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
