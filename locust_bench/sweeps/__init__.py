"""Many runs: cut into tasks, spread over workers, and kept as they finish."""
