"""Former names, until report/contents.py and tests/system/test_machine.py use `asv_results`."""

from pathlib import Path
from types import SimpleNamespace

from locust_bench.history.asv_results import machine_name as machine_name
from locust_bench.history.asv_results import read_all


def load_store(folder: Path) -> SimpleNamespace:
    found, problems = read_all(folder)
    return SimpleNamespace(points=found, problems=problems)
