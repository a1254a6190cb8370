from types import SimpleNamespace

import pytest

from locust_bench.timing import calibration


@pytest.mark.parametrize(
    ("cores", "load", "threads", "slowing"),
    [(2, 0, 2, 1), (8, 3, 4, 1), (2, 0.5, 2, 1.5), (2, 1, 2, 2), (2, 1.5, 2, 3), (2, 2, 2, 11)],
)
def test_an_overloaded_machine_is_told_from_a_full_one(monkeypatch, cores, load, threads, slowing):
    monkeypatch.setattr(calibration, "usable_core_numbers", lambda: list(range(cores)))
    monkeypatch.setattr(calibration.OtherPrograms, "_cpu_seconds", iter([0, load]).__next__)
    monkeypatch.setattr(calibration, "time", SimpleNamespace(perf_counter=iter([0, 1]).__next__))
    assert calibration.OtherPrograms().slowing(threads) == pytest.approx(slowing)
