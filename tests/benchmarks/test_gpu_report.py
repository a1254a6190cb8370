import sys
import types

from benchmarks import gpu_report


def test_the_report_holds_the_hardware_and_each_outcome(monkeypatch, tmp_path):
    stand_in = types.SimpleNamespace(hardware=lambda: {"name": "Stand-in"})
    commands = {"Good": ["locust_bench", "--version"], "Bad": ["locust_bench", "nonsense"]}
    monkeypatch.setattr(gpu_report, "find_backend", lambda _: stand_in)
    monkeypatch.setattr(gpu_report, "commands", lambda _: commands)
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "gpu.md")])
    assert gpu_report.main() == 1
    report = (tmp_path / "gpu.md").read_text()
    assert all(
        text in report
        for text in ("Stand-in", "## Good: passed", "locust-bench 0.", "## Bad: FAILED")
    )
