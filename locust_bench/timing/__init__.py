"""Fair timing: the same work for every backend, in interleaved samples, with intervals."""
