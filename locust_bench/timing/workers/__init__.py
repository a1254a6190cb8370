"""Timing in fresh processes, which may run the code of any commit.

A process keeps a speed of its own, from where its memory happens to lie. So samples from one
process agree far better than processes do, and only several processes show a real change.
"""
