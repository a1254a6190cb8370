from locust_bench.cli.options import Device, Json


def backends(device: Device = 0, json: Json = None) -> None:
    """Show what runs on this machine, and how to get the rest."""
    from locust_bench.backends import (
        BACKENDS,
        Registration,
        backend_names,
        runnable_backends,
        why_unavailable,
    )
    from locust_bench.cli.terminal import deliver, table
    from locust_bench.documents import document
    from locust_bench.files import check_writable
    from locust_bench.machine import describe

    check_writable(json)
    entries, rows = [], []
    for name in backend_names():
        backend = BACKENDS.get(name) or Registration(
            "", "From another package", "reinstalling its package"
        )
        reason = why_unavailable(name, device)
        entries.append(
            {
                "name": name,
                "available": not reason,
                "reason": reason,
                "role": backend.role,
                "install": backend.install,
            }
        )
        note = f"{reason}. Try: {backend.install}" if reason else backend.role
        rows.append([name, "no" if reason else "yes", note])
    content = document("backends", runnable_backends(device), backends=entries)
    text = f"{describe(content['machine'])}\n\n{table(rows, ['backend', 'runs', 'notes'])}"
    text += "\n\nTo check the GPU backends without a GPU: locust-bench validate --emulate"
    deliver(text, json, content)
