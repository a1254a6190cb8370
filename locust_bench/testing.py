"""Our validation of your backend, in your own pytest suite."""

from collections.abc import Callable, Iterable
from typing import Any

from locust_bench.engine import Backend
from locust_bench.models import ModelLike
from locust_bench.output.validate import footnotes, size_limits
from locust_bench.validation import ValidationTarget, subjects, validate


def validation_test(
    backend: str | Backend,
    models: Iterable[ModelLike] = (),
    dtypes: Iterable[str] = (),
    level: str = "quick",
    strict: bool = False,
) -> Callable[..., Any]:
    """Make a pytest test that validates a backend, with a case for each model and dtype.

    Assign it to a name that begins with ``test_``.

    Args:
        backend: A name, ``"module:Class"`` or a :class:`Backend`.
        models: The models' names. By default, all that it implements.
        dtypes: The dtypes' names. By default, both.
        level: ``"quick"``, or ``"full"`` to add the papers' own protocols.
        strict: Whether a difference of convention fails too. Otherwise it is printed as a note.
    """
    import pytest

    chosen = subjects(models, [backend], dtypes, level, strict=strict)

    @pytest.mark.parametrize("subject", chosen, ids=[f"{x.model.name}-{x.dtype}" for x in chosen])
    def test(subject: ValidationTarget) -> None:
        (verdict,) = validate([subject])
        if not verdict.validated:
            lines = [
                line
                for check in verdict.failures
                for line in (f"{check.kind}, {check.name}: {check.explanation}", *check.cause)
            ]
            pytest.fail("\n".join(lines) or "no check could be made", pytrace=False)
        print(footnotes([verdict]), size_limits([verdict]), sep="\n")

    return test
