from pathlib import Path
from typing import Annotated

import typer

from locust_bench.cli.options import Backends, Device, Dtypes, Emulate, Json, Models, Seed, option


def validate(
    models: Models = None,
    backend: Backends = None,
    dtype: Dtypes = None,
    level: Annotated[
        str, option("--level", "quick|full", "full runs the papers' protocols.")
    ] = "quick",
    seed: Seed = 0,
    emulate: Emulate = False,
    device: Device = 0,
    junit: Annotated[Path | None, option("--junit", "FILE", "Also write JUnit XML.")] = None,
    json: Json = None,
) -> None:
    """Check backends against each other, exact results and papers."""
    from locust_bench.cli.terminal import deliver
    from locust_bench.cli.validation_text import validate_with_progress, validation_report
    from locust_bench.documents import document
    from locust_bench.files import check_writable, write_text
    from locust_bench.validation import subjects
    from locust_bench.validation.junit import junit_xml

    chosen = subjects(models or (), backend or (), dtype or (), level, seed, emulate, device)
    check_writable(json)
    check_writable(junit)
    verdicts = validate_with_progress(chosen)
    passed = not any(verdict.failures for verdict in verdicts)
    checks = [vars(check) for verdict in verdicts for check in verdict.checks]
    content = document(
        "validate",
        [subject.backend for subject in chosen],
        level=level,
        seed=seed,
        passed=passed,
        checks=checks,
    )
    deliver(validation_report(verdicts), json, content)
    if junit:
        write_text(junit, junit_xml(verdicts))
    raise typer.Exit(0 if passed else 1)
