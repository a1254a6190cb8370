"""What it costs to write a model as rules, and not by hand."""

import locust_bench as lb
from benchmarks import as_rules
from benchmarks.reporting import factor, markdown_table, publish
from locust_bench.backends import GPU_BACKENDS
from locust_bench.intervals import ratio
from locust_bench.registry import find_model
from locust_bench.runs.setup import DTYPES
from locust_bench.timing.sampling import interleave
from locust_bench.timing.validated_call import ValidatedCall
from locust_bench.timing.workloads import Workload

ROUNDS = 21
MATCHES = [
    ("vicsek", as_rules.Vicsek, 131_072, {"box": (131_072 / 4) ** 0.5}, 0.8),
    ("topaz", as_rules.Topaz, 4096, {"dt": 1 / 4096}, 0.4),
]


def on_the_cpu() -> str:
    rows = []
    for name, rules, n, params, aim in MATCHES:
        start, shares = lb.Simulation(name, n=n, params=params, backend="numpy").state(), []
        for dtype in DTYPES:
            works = (Workload(find_model(x), n, params=params, state=start) for x in (name, rules))
            samplers = [ValidatedCall(work.on("numba", dtype)).seconds for work in works]
            shares.append(factor(ratio(*interleave(dict(enumerate(samplers)), ROUNDS).values())))
        rows.append([name, f"{n:,}", *shares, f"{aim}× or more"])
    method = (
        "The speed of the rules as a share of the hand-written `numba` kernel's, on one thread and "
        f"from the same state: the median of {ROUNDS} interleaved rounds, with its 95% interval. "
        "The hand-written topaz computes each pair once, and rules compute it for each agent."
    )
    table = markdown_table(rows, ["Model", "N", *DTYPES, "Our aim"])
    return f"## On the CPU\n\n{method}\n\n{table}"


def on_the_gpus() -> str:
    rows = []
    for name, rules, n, params, _ in MATCHES:
        ours, theirs = (lb.profile(x, n=n, params=params).results for x in (name, rules))
        ratios = {
            (a["backend"], a["dtype"]): b["instructions_per_agent_step"]
            / a["instructions_per_agent_step"]
            for a, b in zip(ours, theirs, strict=True)
        }
        for backend in GPU_BACKENDS:
            cells = (f"{ratios[backend, dtype]:.2f}×" for dtype in DTYPES)
            rows.append([name, f"{n:,}", backend, *cells, "1.25× or less"])
    method = (
        "The rules' instructions in a step over those of the hand-written kernels, as `profile` "
        "counts them in emulation. These are counts, not times: no GPU ran them."
    )
    table = markdown_table(rows, ["Model", "N", "Backend", *DTYPES, "Our aim"])
    return f"## On the GPUs\n\n{method}\n\n{table}"


if __name__ == "__main__":
    source = "Two of our models are written again as rules, in `benchmarks/as_rules.py`."
    publish("The cost of rules", "make cost-of-rules", [source, on_the_cpu(), on_the_gpus()])
