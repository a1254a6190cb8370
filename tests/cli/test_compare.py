import copy
import json
from pathlib import Path

import pytest

from locust_bench.timing.stored import read_bench

STORED = json.loads((Path(__file__).parent.parent / "formats/bench-1.json").read_text())


@pytest.fixture
def compare(cli, tmp_path, monkeypatch):
    """Compares the stored result, with steady samples, to a copy whose last entry is changed."""
    monkeypatch.chdir(tmp_path)

    def run(options="", raw=1, steadied=1, edit=lambda _: None, encoding="utf-8"):
        old = copy.deepcopy(STORED)
        for result in old["results"]:
            result["samples"] = result["steadied_samples"] = [1000 + k for k in range(9)]
        new = copy.deepcopy(old)
        for name, slowdown in (("samples", raw), ("steadied_samples", steadied)):
            new["results"][-1][name] = [rate / slowdown for rate in old["results"][-1][name]]
        edit(new)
        Path("old.json").write_text(json.dumps(old))
        Path("new.json").write_text(json.dumps(new), encoding=encoding)
        return cli(f"compare old.json new.json {options}")

    return run


def test_a_slowdown_exits_1_and_is_named(compare, parse):
    status, out, _ = compare(raw=1.2, steadied=1.2)
    assert status == 1
    assert [line.split()[1] for line in out.splitlines() if "SLOWER" in line] == ["numba"]
    assert max(map(len, out.splitlines())) <= 80
    assert parse(compare("--json -", raw=1.2, steadied=1.2)[1])["regressed"] is True


def test_what_is_no_regression(compare):
    assert compare()[0] == 0
    assert compare(raw=0.5, steadied=0.5)[0] == 0
    assert compare(raw=1.05, steadied=1.05)[0] == 0
    assert compare("--threshold 2", raw=1.05, steadied=1.05)[0] == 1


def test_a_slower_machine_counts_only_if_asked_or_if_it_is_another(compare):
    assert compare(raw=1.5)[0] == 0
    assert compare("--raw", raw=1.5)[0] == 1
    status, out, _ = compare(raw=1.5, edit=lambda new: new["machine"].update(cores=999))
    assert (status, "Warning: the hardware differs (cores" in out) == (1, True)


@pytest.mark.parametrize(
    ("edit", "status", "message"),
    [
        (lambda new: new["results"].pop(), 0, "Vanished: vicsek numba float32 64"),
        (lambda new: new["results"][0].update(steps=1), 0, "the workload of vicsek numpy"),
        (lambda new: new["machine"]["libraries"].update(numba="9"), 0, "→ 9"),
        (
            lambda new: new["results"][0].update(validated=False),
            1,
            "FAILED validation: vicsek numpy",
        ),
        (lambda new: new.update(results=[]), 2, "no benchmark with enough samples in common"),
        (lambda new: new.update(schema=2), 2, "Upgrade locust-bench"),
        (lambda new: new.update(kind="run"), 2, '"new.json" was not written by locust-bench bench'),
        (lambda new: new["results"][0].pop("n"), 2, '"new.json" lacks the field "n"'),
        (lambda new: new["results"][0].update(samples=[0, None]), 2, '"new.json" has a field that'),
    ],
)
def test_differences_besides_speed_are_reported(compare, edit, status, message):
    result, out, err = compare(edit=edit)
    assert result == status
    assert message in out + err


def test_threads_that_fell_to_a_third_are_a_regression(compare):
    assert STORED["results"][-1]["threads"] > 1
    status, out, _ = compare(raw=3)
    assert (status, "SLOWER" in out) == (1, True)


def asking(backends=(), models=(), unavailable=()):
    """The last row, of numba, is gone."""

    def edit(new):
        new["results"].pop()
        new["asked"] = {"models": models, "backends": backends, "dtypes": []}
        new["unavailable"] = [{"backend": each, "reason": "no LLVM"} for each in unavailable]

    return edit


@pytest.mark.parametrize(
    ("edit", "status", "message"),
    [
        (asking(unavailable=["numba"]), 1, "it no longer loads: no LLVM"),
        (asking(["numpy", "numba"]), 1, "no backend of that name now offers vicsek"),
        (asking(["numpy"]), 0, "Vanished"),
        (asking(models=["topaz"], unavailable=["numba"]), 0, "Vanished"),
        (asking(unavailable=["cupy"]), 0, "Vanished"),
    ],
)
def test_a_backend_that_was_asked_for_must_have_rows(compare, edit, status, message):
    result, out, _ = compare(edit=edit)
    assert (result, message in " ".join(out.split())) == (status, True)


def test_a_result_from_several_processes_opens_and_compares_with_one_from_one(cli, parse):
    folder = Path(__file__).parent.parent / "formats"
    old, new = folder / "bench-1.json", folder / "bench-1-processes.json"
    timing = next(iter(read_bench(new).timings.values()))
    assert (len(timing.clock.seconds), len(timing.cpu.calibrations), timing.clock.per_process) == (
        15,
        15,
        15 / 12,
    )
    assert parse(cli("compare", new, new, "--json", "-")[1])["changes"][0]["processes"] == 12
    assert "earlier method" in parse(cli("compare", old, new, "--json", "-")[1])["warnings"][-1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_a_windows_shell_reads_the_same(compare, encoding):
    assert compare(encoding=encoding) == compare()


def test_unreadable_files_are_named(cli, tmp_path):
    (tmp_path / "cut.json").write_text(json.dumps(STORED)[:100])
    assert "is cut short" in cli("compare", tmp_path / "cut.json", tmp_path / "cut.json")[2]
    assert "cannot be read" in cli("compare", tmp_path / "none.json", tmp_path / "cut.json")[2]
