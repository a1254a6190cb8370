"""Find the fastest backend for a swarm on this machine, and then run the swarm on it."""

import locust_bench as lb

ranking = lb.bench("topaz", n=200, preset="rolling")
print(ranking, end="\n\n")

best = ranking.advice[0]
print(lb.run("topaz", n=200, preset="rolling", backend=best["backend"], dtype=best["dtype"]))
