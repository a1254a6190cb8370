"""Loaded with `pytest -p`, before anything can look for a driver."""

from tests.gpu import stand_in

stand_in.install()
