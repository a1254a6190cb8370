"""Fair timing: the same work for every backend, in interleaved samples, with intervals."""

THRESHOLD_PERCENT = 10.0
"""The least slowdown that counts. It lies between a shared machine's drift and a 20% regression."""
SIDE_BY_SIDE_THRESHOLD_PERCENT = 5.0
"""The same when both versions are timed at once, which cancels the drift."""
SAMPLE_SECONDS = 0.012
USUAL_BUDGET, BUDGET_FOR_CHOSEN_SIZES = 4.0, 40.0
"""The seconds that `bench` allows one backend at one size."""
