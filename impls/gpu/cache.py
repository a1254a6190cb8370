"""What the compilers made, kept between processes under a digest of all that went into it."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

from locust_bench.errors import InputError
from locust_bench.storage.checksums import if_intact, with_checksum
from locust_bench.storage.files import replacing

_unsaved: dict[Path, bytes] = {}
"""What could not be written, as where a cluster's home is full or read-only."""


def cached(inputs: object, suffix: str, make: Callable[[], bytes]) -> bytes:
    """The result of `make()`. The `repr` of `inputs` must change whenever that would."""
    usual = platformdirs.user_cache_path("locust-bench") / "gpu"
    digest = hashlib.sha256(repr(inputs).encode()).hexdigest()[:32]
    path = Path(os.environ.get("LOCUST_BENCH_GPU_CACHE") or usual, digest + suffix)
    with suppress(OSError):
        if content := _unsaved.get(path) or if_intact(path.read_bytes()):
            return content
    content = make()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(with_checksum(content))
    except (OSError, InputError):
        _unsaved[path] = content
    return content
