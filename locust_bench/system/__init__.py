"""The computer that we run on: its hardware, processes and signals."""
