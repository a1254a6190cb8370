"""Speed by commit: timed side by side, or recorded in ASV's result format."""
