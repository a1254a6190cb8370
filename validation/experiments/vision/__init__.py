"""Krongauz, Ayali and Kaminka (2024), Figs. 7 to 12, and C to E of the supplement."""

from locust_bench.validation.experiments.vision.bodies import Bodies
from locust_bench.validation.experiments.vision.flocks import flock
from locust_bench.validation.experiments.vision.torus import Population, Sight, Steering, Torus
from locust_bench.validation.experiments.vision.walls import Walls

__all__ = ["EXPERIMENTS", "Bodies", "Population", "Sight", "Steering", "Torus", "Walls", "flock"]
EXPERIMENTS = [Steering, Sight, Torus, Population, Walls, Bodies]
