"""Backends from outside the suite: the short way to write one, and how they are found."""
