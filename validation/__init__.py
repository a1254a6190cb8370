"""Is a backend right? Four kinds of evidence, a folder each, with a file for each model."""

from locust_bench.validation.findings import Check, Verdict
from locust_bench.validation.judging import checks_of
from locust_bench.validation.runner import validate
from locust_bench.validation.subject import Subject, subjects

__all__ = ["Check", "Subject", "Verdict", "checks_of", "subjects", "validate"]
