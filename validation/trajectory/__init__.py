"""Another program's trajectory, held against the reference. This is the work of `check`."""

from locust_bench.validation.trajectory.checking import Claim, Report, StatedSetup, check_trajectory

__all__ = ["Claim", "Report", "StatedSetup", "check_trajectory"]
