"""Bach (2018): bands, their density profiles, and the landscape of parameters."""

from locust_bench.validation.experiments.hopper.bands import Bands
from locust_bench.validation.experiments.hopper.fronts import Fronts, Trends
from locust_bench.validation.experiments.hopper.landscape import Classic, Landscape, Switch

EXPERIMENTS = [Bands, Classic, Fronts, Trends, Switch, Landscape]
