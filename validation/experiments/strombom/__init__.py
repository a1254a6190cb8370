"""Strömbom, Hassan, Greis and Antia (2019)."""

from locust_bench.validation.experiments.strombom.boxes import Boxes
from locust_bench.validation.experiments.strombom.curves import (
    Attraction,
    Displacement,
    Noise,
    Turns,
)
from locust_bench.validation.experiments.strombom.long_run import LongRun

EXPERIMENTS = [Attraction, LongRun, Boxes, Displacement, Noise, Turns]
