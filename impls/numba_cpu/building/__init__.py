"""From Python to cached machine code, several times faster than Numba does it by itself."""

import numba

SHORT_CUTS_ARE_TESTED = numba.version_info.short in [(0, 68)]
"""They reach into Numba. With any other release, kernels are built and loaded in its usual way."""
