"""Fair timing: the same work for every backend, in interleaved samples, with intervals."""

THRESHOLD_PERCENT = 10.0
"""The least slowdown that counts. It lies between a shared machine's drift and a 20% regression."""
