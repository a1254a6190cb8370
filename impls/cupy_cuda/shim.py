"""The `.cu` files, built by a C++ compiler and run on the CPU. This lives in a worker process."""

import ctypes
import hashlib
import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from locust_bench.impls.gpu import signatures
from locust_bench.impls.gpu.device import HostMemory, Kernel


def find_compiler() -> str:
    if path := shutil.which(os.environ.get("CXX", "g++")):
        return path
    raise ImportError("a C++ compiler was not found: install g++, or set CXX")


class ShimDevice(HostMemory):
    def __init__(self, backwards: bool, flags: Sequence[str], folder: Path) -> None:
        self._backwards, self._flags, self._folder = backwards, flags, folder
        self._libraries: dict[tuple[str, str], ctypes.CDLL] = {}

    def start(self, kernel: Kernel, blocks: int, threads: int, arguments: Sequence[Any]) -> None:
        key = kernel.module, kernel.real
        if key not in self._libraries:
            self._libraries[key] = ctypes.CDLL(str(self._built(*key)))
        launch = getattr(self._libraries[key], f"launch_{kernel.name}")
        launch.restype = ctypes.c_bool
        values = [
            np.array(x.ctypes.data, np.uintp) if isinstance(x, np.ndarray) else np.array(x)
            for x in arguments
        ]
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        if not launch(blocks, threads, ctypes.c_bool(self._backwards), pointers):
            raise RuntimeError(
                f"in {kernel.name}, only some of a block's threads reached a barrier"
            )

    def _built(self, module: str, real: str) -> Path:
        exports = [f"EXPORT_KERNEL({name})\n" for name in signatures.signatures(module, real)]
        shim = Path(__file__).with_name("shim.h").read_text("utf-8")
        source = "".join([shim, signatures.source_of(module, self._folder), *exports])
        command = [
            find_compiler(),
            "-xc++",
            "-O1",
            "-shared",
            "-fPIC",
            *signatures.compiler_options(real),
            *self._flags,
        ]
        digest = hashlib.sha256(repr((source, command)).encode()).hexdigest()[:16]
        library = (
            platformdirs.user_cache_path("locust-bench", ensure_exists=True)
            / f"{module}-{digest}.so"
        )
        if not library.exists():
            partial = library.with_suffix(f".{os.getpid()}.partial")
            # A sanitizer that is preloaded for this process must not be loaded into the compiler.
            environment = os.environ | {"LD_PRELOAD": ""}
            done = subprocess.run(
                [*command, "-o", partial, "-"],
                input=source,
                env=environment,
                capture_output=True,
                text=True,
                check=False,
            )
            if done.returncode:
                raise RuntimeError(done.stderr)
            partial.replace(library)
        return library
