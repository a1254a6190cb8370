"""The `.cu` files, built by NVRTC as CuPy builds them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from locust_bench.impls.gpu.cache import cached
from locust_bench.impls.gpu.compiler import Compiler
from locust_bench.impls.gpu.device import Launch
from locust_bench.impls.gpu.signatures import KERNEL_FOLDER, compiler_options, source_of


@dataclass(frozen=True)
class Nvrtc(Compiler):
    folder: Path = KERNEL_FOLDER

    def ptx(self, launch: Launch, architecture: int) -> str:
        return _ptx(self, launch.kernel.module, launch.kernel.real, architecture)

    def version(self) -> tuple[int, int]:
        from cupy.cuda import nvrtc

        try:
            return nvrtc.getVersion()
        except RuntimeError as error:
            raise ImportError(f"NVRTC was not found ({error})") from error

    def architectures(self) -> Sequence[int]:
        from cupy.cuda import nvrtc

        return nvrtc.getSupportedArchs()


@functools.cache
def _ptx(compiler: Nvrtc, module: str, real: str, architecture: int) -> str:
    source = source_of(module, compiler.folder)
    # CuPy adds the last option to whatever it compiles.
    options = [*compiler_options(real), f"-arch=compute_{architecture}", "-ftz=true"]
    inputs = source, options, compiler.version()
    return cached(inputs, ".ptx", lambda: _compiled(source, options)).decode()


def _compiled(source: str, options: list[str]) -> bytes:
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(source, "kernels.cu", [], [])
    try:
        nvrtc.compileProgram(program, options)
        return nvrtc.getPTX(program)
    except nvrtc.NVRTCError:
        raise RuntimeError(nvrtc.getProgramLog(program)) from None
    finally:
        nvrtc.destroyProgram(program)
