"""The fixed piece of work by which results without gauges were scaled.

New measurements do not use it. A crowded core slows it far more than it slows a kernel, so scaling
by it can add more noise than it removes.
"""

import time
import zlib

import numpy as np

NOMINAL_SECONDS = 1e-3
"""Steadied times are those of a machine on which the yardstick takes this long."""

_SCRAMBLED = np.arange(12_000, dtype=np.uint64) ** 3 * 2_654_435_761 % 65_521
_KEYS, _BYTES = _SCRAMBLED[:3000].astype(np.float64), (_SCRAMBLED % 20).astype(np.uint8).tobytes()


def yardstick_seconds() -> float:
    began = time.perf_counter()
    np.argsort(_KEYS, kind="stable")
    zlib.compress(_BYTES, 1)
    return time.perf_counter() - began
