"""How a GPU backend's source becomes code for a GPU. None of it needs a GPU."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from locust_bench.impls.gpu.device import Launch


class Compiler(ABC):
    @abstractmethod
    def ptx(self, launch: Launch, architecture: int) -> str:
        """NVIDIA's portable assembly, with the kernel under its own name or as the only one."""

    @abstractmethod
    def version(self) -> tuple[int, int]:
        """The toolkit's. Raises ImportError, with the reason, if a part of it is missing."""

    @abstractmethod
    def architectures(self) -> Sequence[int]:
        """Those that it can compile for, such as 75 for compute capability 7.5."""

    def parameters(self, argument: Any) -> list[Any]:
        """What the compiled kernel takes for one argument. An array stands for its address."""
        return [argument]


def entry_name(ptx: str, kernel: str) -> str:
    """Numba compiles each kernel apart, under a name of its own making."""
    names = re.findall(r"\.entry ([\w$]+)", ptx)
    return names[0] if len(names) == 1 else kernel
