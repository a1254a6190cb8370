"""Speed by commit: recorded with ASV, and kept in its result format."""
