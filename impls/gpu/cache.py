"""What the compilers made, kept between processes under a digest of all that went into it."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

from locust_bench.storage.files import replacing


def cached(inputs: object, suffix: str, make: Callable[[], bytes]) -> Path:
    """The file that holds `make()`. The `repr` of `inputs` must change whenever that would."""
    digest = hashlib.sha256(repr(inputs).encode()).hexdigest()[:32]
    path = _folder(os.environ.get("LOCUST_BENCH_GPU_CACHE")) / f"{digest}{suffix}"
    if not path.exists():
        content = make()
        with replacing(path) as file:
            file.write(content)
    return path


@functools.cache
def _folder(chosen: str | None) -> Path:
    folder = Path(chosen or platformdirs.user_cache_path("locust-bench") / "gpu")
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if folder.is_dir() and os.access(folder, os.W_OK):
        return folder.resolve()
    scratch = tempfile.mkdtemp(prefix="locust-bench-")  # a cluster's home may be read-only
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return Path(scratch)
