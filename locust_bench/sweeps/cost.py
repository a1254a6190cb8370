"""How long tasks will take, from a few of their own steps."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from time import perf_counter
from typing import NamedTuple

import numpy as np

from locust_bench.errors import BlowUpError
from locust_bench.simulation import Simulation
from locust_bench.sweeps.dispatch import Where
from locust_bench.sweeps.jobs import Job, Method, Task

_SECONDS_A_SAMPLE, _SECONDS_TOO_LONG_TO_GROW = 0.05, 0.25
_SAMPLES = 3


class Cost(NamedTuple):
    agent_steps: int
    seconds: float


class Campaign(NamedTuple):
    """A whole sweep by one method, and the part that has not yet been run by that."""

    method: Method
    whole: Cost
    left: Cost


def estimate(tasks: Sequence[Task], where: Where) -> Cost:
    return total(costs_of(tasks, where).values())


def total(costs: Iterable[Cost]) -> Cost:
    each = list(costs)
    return Cost(sum(x.agent_steps for x in each), math.fsum(x.seconds for x in each))


def costs_of(tasks: Sequence[Task], where: Where) -> dict[str, Cost]:
    """By key. On this machine, if no run stops early or slows as its swarm changes shape."""
    costs = {}
    for group in alike(tasks):
        picks = {round(k * (len(group) - 1) / (_SAMPLES - 1)) for k in range(_SAMPLES)}
        longest = max(_steps_a_call(task.job) for task in group)
        samples = [_seconds_for_a_replicate(group[k], where, longest) for k in picks]
        a_start, a_call, a_step = np.mean(samples, axis=0).tolist()
        for task in group:
            steps, batch = task.job.steps, len(task.replicates)
            seconds = a_start + a_call * math.ceil(steps / _steps_a_call(task.job)) + a_step * steps
            costs[task.key] = Cost(task.job.size * steps * batch, seconds * batch)
    return costs


def alike(tasks: Sequence[Task]) -> list[list[Task]]:
    """Those that can start, by model and size."""
    groups: dict[tuple[object, int], list[Task]] = {}
    for task in (each for each in tasks if not each.refusal):
        groups.setdefault((task.job.model, task.job.size), []).append(task)
    return list(groups.values())


def _steps_a_call(job: Job) -> int:
    return max(1, min(job.options.get("every") or job.steps, job.steps))


def _seconds_for_a_replicate(task: Task, where: Where, longest: int) -> list[float]:
    """To start it, for each call with the measures that follow, and for each step."""
    batch = 1
    try:
        while True:  # a backend that starts a program for each replicate cannot afford them all
            part = dataclasses.replace(task, replicates=task.replicates[:batch])
            run = part.start(where.threads, where.device)
            _call(run, 1)  # which loads the kernels, and sorts from scratch
            one = _call(run, 1)
            if one > _SECONDS_TOO_LONG_TO_GROW or batch >= len(task.replicates):
                break
            batch *= 8
        a_call, a_step = _call_and_step(run, one, longest)
    except BlowUpError:  # and so will the task, at once
        return [0, 0, 0]
    a_look = _least_seconds(run.measure)
    del run  # there may be no memory for two
    a_start = _least_seconds(lambda: part.start(where.threads, where.device))
    return [x / len(part.replicates) for x in (a_start + a_look, a_call + a_look, a_step)]


def _call_and_step(run: Simulation, one: float, longest: int) -> tuple[float, float]:
    """A call of `one` step, and one long enough that its steps stand out, tell the two apart."""
    if one < _SECONDS_A_SAMPLE:
        one = min(one, _call(run, 1), _call(run, 1))
    elif run.backend.is_built_in:  # whose calls cost microseconds
        return 0, one
    steps, seconds = 1, one
    while steps < longest and seconds < 2 * one + _SECONDS_A_SAMPLE and not run.stopped.any():
        before = run.steps_taken.mean()
        seconds = _call(run, min(4 * steps, longest))
        steps = math.ceil(run.steps_taken.mean() - before)
    a_step = max(seconds - one, 0) / (steps - 1) if steps > 1 else one
    return max(one - a_step, 0), a_step


def _call(run: Simulation, steps: int) -> float:
    began = perf_counter()
    run.step(steps)
    run.synchronize()
    return perf_counter() - began


def _least_seconds(work: Callable[[], object]) -> float:
    """The first try may import something, or meet a stall. Slow work is tried only once."""
    laps: list[float] = []
    while len(laps) < _SAMPLES and sum(laps) < 2 * _SECONDS_TOO_LONG_TO_GROW:
        began = perf_counter()
        work()
        laps.append(perf_counter() - began)
    return min(laps)
