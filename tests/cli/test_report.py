"""A report of several machines."""

import json
from pathlib import Path

import pytest

import locust_bench as lb

STORED = Path(__file__).parents[1] / "formats/bench-1.json"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def machine(name, rate=1000.0, **changes):
    """A result with one row. All these machines have the same description."""
    content = json.loads(STORED.read_text())
    row = content["results"][0] | {"samples": [rate] * 6, "threads": 1, "params": {"noise": 1}}
    content["results"] = [row | changes]
    (path := Path(name)).parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(content))
    return path


def table_under(heading, *files):
    lb.report(list(files), out="pages")
    section = Path("pages/report.md").read_text().partition(f"## {heading}\n")[2].partition("##")[0]
    header, _, *rows = (x for x in section.splitlines() if x.startswith("|"))
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in (header, *rows)]


def test_machines_that_are_alike_get_a_column_each_under_their_files_names():
    files = machine("desk/bench.json"), machine("node/bench.json", 5e6, threads=8)
    header, row = table_under("Side by side", *files)
    assert [x.partition(":")[0] for x in header[4:]] == ["desk/bench.json", "node/bench.json"]
    assert row[4:] == ["1.00 k (1.00 k to 1.00 k)", "5.00 M (5.00 M to 5.00 M), 8 threads"]
    assert Path("pages/report.md").read_text().count("## Ranking in node/bench.json") == 1


def test_a_failure_shows_on_which_machine_it_was():
    files = machine("a.json"), machine("b.json", validated=False, status="failed", samples=[])
    assert table_under("Validation", *files)[1][3:] == ["passed", "FAILED"]
    assert table_under("Side by side", *files)[1][5] == "FAILED"


@pytest.mark.parametrize(
    ("change", "label"),
    [
        ({"params": {"noise": 2}}, "noise = 2"),
        ({"after": 100}, "after = 100"),
        ({"init": "flock.csv"}, "init = flock.csv"),
        ({"init_digest": "abc"}, "digest = abc"),
    ],
)
def test_other_work_gets_a_row_of_its_own(change, label):
    files = machine("a.json"), machine("b.json", after=0, init=None), machine("c.json", **change)
    _, usual, other = table_under("Side by side", *files)
    assert [[bool(x) for x in row[4:7]] for row in (usual, other)] == [[1, 1, 0], [0, 0, 1]]
    assert other[-1].endswith(label)


def test_a_label_stays_text():
    lb.report([machine("a.json"), machine("[b](c)&d.json", init="<b>")], out="pages")
    assert r"\[b\](c)\&d.json" in Path("pages/report.md").read_text()
    assert "<b>" not in Path("pages/report.html").read_text()
