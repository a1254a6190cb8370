"""Vicsek's transition: as noise grows, the flock breaks up. Draws order_and_noise.png."""

import numpy as np

import locust_bench as lb

table = lb.sweep("vicsek", vary={"noise": np.arange(0.5, 6, 0.5)}, n=[40, 400], replicates=8)
print(table)
lb.plot(table, kind="curves", along="noise").savefig("order_and_noise.png")
