"""The kernels. `loading.load_kernel` imports this package once for each precision.

A Python literal would turn float32 into float64, so every real constant is wrapped in `real`.
"""

from typing import Any

import numpy as np

real: Any = np.float32 if __name__.endswith("float32") else np.float64
