"""A fixed piece of work that shows how fast the machine is at this moment.

A shared or throttled CPU changes speed by tens of percent from one minute to the next. Timed next
to every run, the yardstick lets two runs made at different times be compared. It is none of our
code, so no change of ours can move it.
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
