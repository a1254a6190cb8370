"""Numba's cache on disk, made so that a damaged or full one only costs a compilation."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

from locust_bench.storage.checksums import if_intact, with_checksum


class KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba sets up its whole compiler before it loads a kernel, which is half of a short run.

        Our kernels call nothing of Numba's. On a miss, the compiler sets itself up.
        """
        with suppress(Exception):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, kernel: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, kernel)


class _CheckedFiles(IndexDataCacheFile):
    """Pickle ignores the checksum after its data. Without one, damaged code would be run."""

    def _dump(self, value: Any) -> bytes:
        return with_checksum(super()._dump(value))

    def _load_data(self, name: str) -> Any:
        whole = if_intact(Path(self._data_path(name)).read_bytes())
        return whole and super()._load_data(name)

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}
