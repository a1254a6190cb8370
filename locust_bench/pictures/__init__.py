"""Pictures of swarms, runs and sweeps."""
