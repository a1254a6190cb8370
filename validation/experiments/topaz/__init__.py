"""Topaz, Bernoff, Logan and Toolson (2008), Figs. 2 to 11."""

from locust_bench.validation.experiments.topaz.bubbles import Bubbles
from locust_bench.validation.experiments.topaz.free_space import Equilibria, Forces, Minima
from locust_bench.validation.experiments.topaz.ground import Landing, Noise, Wind

EXPERIMENTS = [Forces, Equilibria, Minima, Landing, Bubbles, Wind, Noise]
