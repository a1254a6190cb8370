"""Is a backend right? `judging.py` lists the checks, and `models/` has each model's own."""

from locust_bench.validation.findings import Check, Verdict
from locust_bench.validation.judging import checks_of
from locust_bench.validation.runner import validate
from locust_bench.validation.target import ValidationTarget, subjects

__all__ = ["Check", "Subject", "ValidationTarget", "Verdict", "checks_of", "subjects", "validate"]
Subject = ValidationTarget
"""Its name in earlier releases."""
