"""A vector type for Numba, so that a kernel steps 8 or 16 agents with each instruction."""
