"""What a command returns."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from locust_bench.errors import InputError
from locust_bench.storage.files import File, as_path
from locust_bench.storage.results import plain, write_json
from locust_bench.system.console import fitted


class Result:
    """A command's answer. It prints as the command's table.

    Its attributes are the fields of the command's JSON, as plain lists, dictionaries and numbers.
    ``vars(result)`` gives them all.
    """

    __slots__ = ("__dict__", "_status", "_text")

    def __init__(self, content: Mapping[str, Any], text: str, exit_status: int = 0) -> None:
        vars(self).update(plain(content))
        self._text, self._status = text, int(exit_status)

    @property
    def exit_status(self) -> int:
        """0 if all is well, and 1 if a check failed or something got slower."""
        return self._status

    def save(self, path: File) -> None:
        """Write the JSON that ``--json`` would.

        Args:
            path: The file, which is replaced if it exists.
        """
        write_json(as_path(path), vars(self))

    def __repr__(self) -> str:
        return fitted(self._text)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


@contextmanager
def keeping(result: Result) -> Iterator[None]:
    """An error in the block carries the result, so that a full disk loses no work."""
    try:
        yield
    except InputError as error:
        error.result = result
        raise


def saved(result: Result, json: Path | None) -> Result:
    if json:
        with keeping(result):
            result.save(json)
    return result
