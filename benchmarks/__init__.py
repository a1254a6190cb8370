"""Measurements that take too long, or need too much, to be part of `locust-bench bench`."""
