from locust_bench.cli.options import Device, Json
from locust_bench.cli.printing import perform


def backends(device: Device = 0, json: Json = None) -> None:
    """Show what runs on this machine, and how to get the rest."""
    perform("backends", locals())
