"""How long tasks will take, from a few of their own steps."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from locust_bench.errors import BlowUpError
from locust_bench.sweeps.dispatch import Where
from locust_bench.sweeps.jobs import Task

_SECONDS_A_SAMPLE = 0.05
_SAMPLES = 3


class Cost(NamedTuple):
    agent_steps: int
    seconds: float


def estimate(tasks: Sequence[Task], where: Where) -> Cost:
    """On this machine, if no run stops early or slows as its swarm changes shape."""
    alike: dict[tuple[object, int], list[Task]] = {}
    for task in (each for each in tasks if not each.refusal):
        alike.setdefault((task.job.model, task.job.size), []).append(task)
    agent_steps, seconds = 0, 0.0
    for (_, n), group in alike.items():
        picks = {round(k * (len(group) - 1) / (_SAMPLES - 1)) for k in range(_SAMPLES)}
        rate = sum(_seconds_a_step(group[k], where) for k in picks) / len(picks)
        steps = sum(task.job.steps * len(task.replicates) for task in group)
        agent_steps, seconds = agent_steps + n * steps, seconds + rate * steps
    return Cost(agent_steps, seconds)


def _seconds_a_step(task: Task, where: Where) -> float:
    run, steps = task.start(where.threads, where.device), 1
    try:
        run.step()  # which loads the kernels, and sorts from scratch
        while True:
            run.synchronize()
            began, before = time.perf_counter(), run.steps_taken.sum()
            run.step(steps)
            run.synchronize()
            if (taken := time.perf_counter() - began) > _SECONDS_A_SAMPLE or run.stopped.any():
                return taken / max(1, run.steps_taken.sum() - before)
            steps *= 4
    except BlowUpError:  # and so will the task, at once
        return 0.0
