"""The papers' experiments, run again, with each published claim beside our result."""
