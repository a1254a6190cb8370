"""The backends: a folder each, with a file for each model."""
