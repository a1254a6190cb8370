from locust_bench.cli.options import Json


def backends(json: Json = None) -> None:
    """Show what runs on this machine, and how to get the rest."""
    from locust_bench.backends import BACKENDS, why_unavailable
    from locust_bench.cli.terminal import deliver, table
    from locust_bench.files import check_writable, document
    from locust_bench.machine import describe

    check_writable(json)
    entries, rows = [], []
    for name, backend in BACKENDS.items():
        reason = why_unavailable(name)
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
    content = document("backends", backends=entries)
    text = f"{describe(content['machine'])}\n\n{table(rows, ['backend', 'runs', 'notes'])}"
    deliver(text, json, content)
