"""Another program's trajectory, held against the reference. A file for each model has its rules."""

from locust_bench.validation.trajectory.checking import Claim, Report, check_trajectory

__all__ = ["Claim", "Report", "check_trajectory"]
