"""Measuring the validator with faults that nobody chose: `make mutants`."""
