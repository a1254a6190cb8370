"""Speed by commit: timed side by side, or recorded in ASV's result format."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from locust_bench.commands.history import check, compare, publish, record, show

__all__ = ["check", "compare", "publish", "record", "show"]


def __getattr__(name: str) -> Any:
    # The commands are built on this package, so they are imported only when asked for.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from locust_bench.commands import history

    return getattr(history, name)
