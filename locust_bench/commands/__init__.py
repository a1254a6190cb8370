"""Every command as a function. Each file reads from its arguments to its result."""
