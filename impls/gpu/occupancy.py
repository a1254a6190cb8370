"""The share of a GPU's threads that a kernel's registers and shared memory let run at once.

The limits are those of one multiprocessor of an A100, from NVIDIA's CUDA programming guide.
"""

import math

from locust_bench.engine import KernelBuild
from locust_bench.impls.gpu.signatures import WARP

ARCHITECTURE = 80
_MOST_WARPS, _MOST_BLOCKS = 64, 32
_QUARTERS, _REGISTERS_A_QUARTER, _REGISTER_UNIT = 4, 16_384, 256
_SHARED_BYTES, _SHARED_UNIT, _RESERVED_A_BLOCK = 164 * 1024, 128, 1024


def occupancy(build: KernelBuild, threads_a_block: int) -> float:
    warps = math.ceil(threads_a_block / WARP)
    registers_a_warp = _rounded_up(max(1, build.registers) * WARP, _REGISTER_UNIT)
    blocks = min(
        _MOST_BLOCKS,
        _MOST_WARPS // warps,
        _REGISTERS_A_QUARTER // registers_a_warp * _QUARTERS // warps,
        _SHARED_BYTES // _rounded_up(build.shared_bytes + _RESERVED_A_BLOCK, _SHARED_UNIT),
    )
    return blocks * warps / _MOST_WARPS


def _rounded_up(count: int, unit: int) -> int:
    return math.ceil(count / unit) * unit
