import shutil

import pytest

import locust_bench
from locust_bench import backends
from locust_bench.engine import KernelBuild
from locust_bench.impls.cupy_cuda.emulation import EmulatedCupy
from locust_bench.impls.gpu.occupancy import occupancy
from locust_bench.impls.gpu.signatures import KERNEL_FOLDER

pytestmark = pytest.mark.emulation


def counted(backend, model, n, **more):
    (row,) = locust_bench.profile(model, backend=backend, dtype="float32", n=n, **more).results
    assert row["validated"]
    return row


def test_the_counts_are_repeatable_and_never_called_times(emulated, cli, parse):
    command = f"profile vicsek --backend {emulated} --dtype float32 --n 40 --n 600"
    status, out, _ = cli(command)
    assert status == 0
    assert "not times, and no GPU took part" in out
    assert max(map(len, out.splitlines())) <= 80
    first, second = (parse(cli(f"{command} --json -")[1])["results"] for _ in range(2))
    assert first == second
    small, large = first
    assert (small["host_calls_per_step"], small["launches_per_step"]) == (1 / 1024, 5 / 1024)
    assert (large["host_calls_per_step"], large["launches_per_step"]) == (1 / 64, 6 + 1 / 64)
    assert large["critical_path"] == sum(each["critical_path"] for each in large["kernels"])


@pytest.mark.parametrize("model", ["topaz", "couzin"])
def test_a_thousand_agents_fill_a_card(emulated, model):
    row = counted(emulated, model, 1024)
    assert row["critical_path"] <= 8000
    assert max(each["blocks"] for each in row["kernels"]) >= 128


@pytest.mark.slow
@pytest.mark.parametrize(("after", "with_waves"), [(0, 510_000), (1000, 3_030_000)])
def test_turns_are_taken_on_a_short_path_early_and_late(emulated, after, with_waves):
    assert counted(emulated, "strombom", 4096, after=after)["critical_path"] < with_waves / 4


def test_a_stopping_rule_needs_few_calls_too(emulated):
    row = counted(emulated, "strombom", 300, set={"stop": "any"})
    assert row["host_calls_per_step"] <= 1 / 16
    assert row["kernels"][-1]["kernel"] == "log_measures"


@pytest.mark.parametrize("emulated", ["cupy"], indirect=True)
def test_a_wrong_kernel_gets_no_counts(emulated, cli, parse, tmp_path, monkeypatch):
    source = shutil.copytree(KERNEL_FOLDER, tmp_path / "kernels") / "vicsek.cu"
    source.write_text(source.read_text().replace("<= p.radius_squared", "<= 0"))
    monkeypatch.setattr(
        backends,
        "_opened",
        lambda *_, real=backends._opened: (
            EmulatedCupy(folder=source.parent) if "cupy_cuda" in _[0] else real(*_)
        ),
    )
    command = "profile vicsek --backend cupy --dtype float32 --n 40"
    assert "FAILED" in cli(command)[1]
    status, out, _ = cli(f"{command} --json -")
    (row,) = parse(out)["results"]
    assert (status, row["validated"], row["critical_path"]) == (1, False, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--backend numba", "only our GPU backends"),
        ("vicsek --n 0", "--n"),
        ("vicsek --after -1", "after"),
        ("topaz --n 100000", "too many pairs"),
    ],
)
def test_bad_input_is_refused(emulated, cli, options, message):
    status, _, err = cli(f"profile --backend {emulated} {options}")
    assert status == 2
    assert message in err


@pytest.mark.parametrize(
    ("registers", "shared", "threads", "expected"),
    [
        (32, 0, 128, 1),
        (64, 0, 128, 0.5),
        (33, 0, 256, 0.75),
        (32, 0, 32, 0.5),
        (32, 48 << 10, 256, 3 / 8),
    ],
)
def test_occupancy_follows_the_tightest_limit(registers, shared, threads, expected):
    assert occupancy(KernelBuild("", "sm_80", registers, shared, 0, 0, 0), threads) == expected
