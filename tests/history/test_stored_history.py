"""Reading history, from copies of a stored result file with their numbers changed."""

import json
import shutil

import pytest

from locust_bench.history.asv_results import machine_name, read_results
from locust_bench.storage.results import document
from tests.history.test_end_to_end import ROOT, git

STORED = ROOT / "tests/formats/asv-result-2.json"
NASTY = "<script>alert(1)</script> | $x^$ \x1b[31m"


@pytest.fixture
def repo(tmp_path, monkeypatch):
    """Twelve commits. The eighth is half as slow again, and came with a new NumPy."""
    shutil.copy(ROOT / "asv.conf.json", tmp_path)
    git(tmp_path, "init", "-q")
    folder = tmp_path / "reports/history" / machine_name(document("history")["machine"])
    folder.mkdir(parents=True)
    for number in range(12):
        git(tmp_path, "commit", "-q", "--allow-empty", "-m", NASTY if number == 7 else "Work")
        stored = json.loads(STORED.read_text())
        factor = (1.5 if number >= 7 else 1) + number % 3 / 100
        stored["commit_hash"] = git(tmp_path, "rev-parse", "HEAD")
        stored["locust_bench"]["machine"]["libraries"]["numpy"] = "9.1" if number >= 7 else "9.0"
        for name, row in stored["results"].items():
            if "time_" in name:
                row[0][0] *= factor
                row[11][0] = [row[0][0] * (1 + k / 500) for k in range(9)]
        (folder / f"{number:08}.json").write_text(json.dumps(stored))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_stored_format_opens_whole():
    stored = read_results(STORED)
    assert len({metric for metric, _ in stored.measurements}) == 5
    (timing,) = stored.record().timings.values()
    assert (len(timing.clock.seconds), len(timing.cpu.seconds)) == (5, 15)
    assert "numba" in stored.versions


def test_show_names_the_commit_and_the_upgrade(repo, cli, parse):
    status, out, _ = cli("history show")
    assert status == 0
    assert f"+49% {git(repo, 'rev-parse', 'HEAD~4')[:8]}" in out.replace("+50%", "+49%")
    assert "numpy 9.0 → 9.1" in " ".join(out.split())
    assert "▁▁▁▁▁▁▁███" in out.replace("▇", "█")
    assert "\x1b" not in out
    assert max(map(len, out.splitlines())) <= 80
    assert parse(cli("history show --json -")[1])["series"][0]["steps"][0]["upgrades"]
    assert parse(cli("history show --metric memory --json -")[1])["series"][0]["steps"] == []


def test_check_judges_the_newest_commit(repo, cli):
    assert cli("history check")[0] == 0
    status, out, _ = cli("history check --against HEAD~6")
    assert (status, "SLOWER" in out) == (1, True)
    assert "not a commit" in cli("history check --against nowhere")[2]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text[:300],
        lambda _: '{"a": 1}',
        lambda _: "[]",
        lambda text: text.replace('"results"', '"other"'),
    ],
)
def test_a_bad_file_is_named_and_the_rest_still_loads(repo, cli, spoil):
    (bad,) = repo.glob("reports/history/*/00000003.json")
    bad.write_text(spoil(bad.read_text()))
    status, out, err = cli("history show --json -")
    assert (status, "00000003.json" in err) == (0, True)
    assert len(json.loads(out)["series"][0]["values"]) == 11


def test_a_changed_workload_starts_a_new_series(repo, cli):
    (last,) = repo.glob("reports/history/*/00000011.json")
    version = next(iter(read_results(last).measurements.values())).version
    last.write_text(last.read_text().replace(version, "another"))
    assert len(json.loads(cli("history show --json -")[1])["series"][0]["values"]) == 1
    assert "workload" in cli("history check")[1]


def test_a_series_belongs_to_its_hardware_and_not_its_versions():
    machine = document("history")["machine"]
    gpu = {"name": "Stand-in", "driver": "13.0", "runtime": "13.0", "library": "x"}
    names = [
        machine_name(machine | change)
        for change in (
            {},
            {"python": "4"},
            {"gpus": {"cupy": gpu}},
            {"gpus": {"cupy": gpu | {"driver": "14.0"}}},
        )
    ]
    assert names[0] == names[1] != names[2] == names[3]


@pytest.mark.parametrize("command", ["record", "compare HEAD", "show", "check", "publish"])
def test_outside_a_checkout_history_says_what_it_needs(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    status, _, err = cli(f"history {command}")
    assert (status, "in a clone of locust-bench" in err) == (2, True)


def test_the_report_is_self_contained_and_keeps_text_as_text(repo, cli):
    files = [ROOT / "tests/formats" / name for name in ("bench-1.json", "validate-1.json")]
    assert cli("report --out out", *files)[0] == 0
    page, markdown = ((repo / "out" / name).read_text() for name in ("report.html", "report.md"))
    for section in ("Validation", "Ranking", "Scaling", "History"):
        assert f"<h2>{section}</h2>" in page
        assert f"## {section}" in markdown
    assert page.count('src="') == page.count('src="data:') == 2
    assert "http" not in page
    assert "<script" not in page
    assert r"\<script\>alert(1)\</script\> \| \$x^\$" in markdown
    assert (repo / "out/report-history-1.svg").exists()


def test_a_report_outside_a_checkout_has_no_history(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("report", ROOT / "tests/formats/bench-1.json")[0] == 0
    assert "made outside one" in (tmp_path / "reports/report.md").read_text()


def test_what_plain_asv_failed_or_skipped_has_no_figure(tmp_path):
    columns = ["result", "params", "version", "started_at", "duration", "samples"]
    params = [["'float32'", "'float64'"], ["128", "4096"]]
    content = {
        "version": 2,
        "commit_hash": "0" * 40,
        "result_columns": columns,
        "results": {
            "vicsek.numba.time_step": [[1, None, 3, 4], params, "v", 0, 1, [[1], None, [3], [4]]],
            "vicsek.numba.track_memory": [[5, 6, 7, float("nan")], params, "v"],
        },
    }
    (tmp_path / "x.json").write_text(json.dumps(content))
    assert [x.value for x in read_results(tmp_path / "x.json").measurements.values()] == [
        1,
        3,
        4,
        5,
        6,
        7,
    ]
