"""Validating and then benchmarking one commit, with the libraries of the present environment."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from locust_bench.documents import document, read_json
from locust_bench.engine import Backend
from locust_bench.errors import InputError
from locust_bench.files import write_text
from locust_bench.history.asv_runs import Asv, last_words, private_asv
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.history.points import (
    INDEX,
    MACHINE_FILE,
    METRICS,
    OUR_KEY,
    failed_subjects,
    machine_name,
    without,
)
from locust_bench.timing.workloads import WrongResultError

# ASV's own names for these hold the interpreter's path, which would split a series.
_ENVIRONMENT_NAME, _PYTHON = "existing", "{}.{}".format(*sys.version_info)


@dataclass(frozen=True)
class Selection:
    models: Sequence[str]
    backends: Sequence[str]
    dtypes: Sequence[str]
    sizes: Sequence[int]
    metrics: Sequence[str]
    device: int = 0


class Recorder:
    def __init__(
        self, checkout: Checkout, selection: Selection, present: Sequence[Backend]
    ) -> None:
        """`present` is every backend that runs here: a GPU is part of the machine, used or not."""
        self._checkout, self._selection = checkout, selection
        self._stamp = document("history", present)
        self.machine = machine_name(self._stamp["machine"])
        self.rows_were_validated = False
        """Whether the commit last recorded is new enough to validate what it times."""
        # One place for every commit, so that kernels which have not changed are not compiled again.
        self._package = checkout.root / ".asv" / "commit"
        self._environment = {
            "NUMBA_CACHE_DIR": str(checkout.root / ".asv" / "numba"),
            "LOCUST_BENCH_BACKENDS": " ".join(selection.backends),
            "LOCUST_BENCH_DEVICE": str(selection.device),
        }

    def path_of(self, commit: Commit) -> Path:
        return self._checkout.results / self.machine / f"{commit.short}-{_ENVIRONMENT_NAME}.json"

    def record(self, commit: Commit) -> list[str]:
        """Store what validates, and return what did not. Raises if nothing can be said at all."""
        self._checkout.export(commit, self._package)
        verdicts = self._validate()
        problems = [
            f"{' '.join(subject)} failed validation" for subject, ok in verdicts.items() if not ok
        ]
        if valid := [subject for subject, ok in verdicts.items() if ok]:
            with private_asv(self._checkout) as asv:
                problems += self._benchmark(asv, commit, valid)
        return problems

    def _validate(self) -> dict[tuple[str, str, str], bool]:
        """With the commit's own validator."""
        chosen = self._selection
        command = [sys.executable, "-P", "-m", "locust_bench", "validate", *chosen.models]
        command += [f"--backend={name}" for name in chosen.backends]
        command += [f"--dtype={name}" for name in chosen.dtypes]
        done = subprocess.run(
            [*command, f"--device={chosen.device}", "--json=-"],
            env={**os.environ, **self._environment, "PYTHONPATH": str(self._package)},
            capture_output=True,
            text=True,
            check=False,
        )
        try:
            content = json.loads(done.stdout)
        except ValueError:
            raise InputError(f"it could not be validated: {last_words(done.stderr)}") from None
        self.rows_were_validated = "workloads" in content
        verdicts: dict[tuple[str, str, str], bool] = {}
        for check in content["checks"]:
            subject = check["model"], check["backend"], check["dtype"]
            verdicts[subject] = verdicts.get(subject, True) and check["status"] != "fail"
        return verdicts

    def _benchmark(
        self, asv: Asv, commit: Commit, valid: Sequence[tuple[str, str, str]]
    ) -> list[str]:
        asv.introduce(self.machine, self._stamp["machine"])
        done = asv.run(
            *("run", "--python=same", f"--machine={self.machine}"),
            f"--set-commit-hash={commit.hash}",
            *("--record-samples", "--show-stderr", "--no-pull"),
            *(f"--bench={self._pattern(*subject)}" for subject in valid),
            environment={**self._environment, "ASV_PYTHONPATH": str(self._package)},
        )
        produced = list((asv.results / self.machine).glob(f"{commit.short}-*.json"))
        if not produced:
            raise InputError(f"it could not be benchmarked: {last_words(done.stdout)}")
        result = read_json(produced[0])
        wrong = failed_subjects(result) if WrongResultError.__name__ in done.stdout else set()
        if set(valid) - wrong:
            self._keep(asv, commit, without(result, wrong))
        problems = [f"{' '.join(subject)} failed validation" for subject in sorted(wrong)]
        if done.returncode:
            problems.append(f"some benchmarks failed: {last_words(done.stdout)}")
        return problems

    def _pattern(self, model: str, backend: str, dtype: str) -> str:
        """ASV matches this against, say, `topaz.numba.time_step('float32', 100)`."""
        chosen = self._selection
        metrics = {*chosen.metrics, *(["raw-step"] if "step" in chosen.metrics else [])}
        names = "|".join(METRICS[metric] for metric in sorted(metrics))
        sizes = "|".join(map(str, chosen.sizes)) or r"\d+"
        return rf"^{re.escape(f'{model}.{backend}')}\.({names})\('{dtype}'(, ({sizes}))?\)$"

    def _keep(self, asv: Asv, commit: Commit, result: dict[str, Any]) -> None:
        path, index = self.path_of(commit), self._checkout.results / INDEX
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            known = read_json(index)  # benchmarks of other machines' backends stay listed
        except InputError:
            known = {}
        write_text(index, json.dumps(known | read_json(asv.results / INDEX), indent=1) + "\n")
        write_text(
            path.with_name(MACHINE_FILE), (asv.results / self.machine / MACHINE_FILE).read_text()
        )
        result |= {"env_name": _ENVIRONMENT_NAME, "python": _PYTHON, OUR_KEY: self._stamp}
        result["params"]["python"] = _PYTHON
        write_text(path, json.dumps(result) + "\n")  # with ASV's bare NaN for what was not run
