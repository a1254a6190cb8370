"""Let a swarm of flying locusts land, and then try three winds on copies of it."""

import copy

import locust_bench as lb

landed = lb.Simulation("topaz", preset="bubble", n=100)
landed.step(3000)
start = landed.measure()["centre_x"]

for wind in (0.5, 1, 2):
    swarm = copy.deepcopy(landed)
    swarm.set_params(wind=wind)
    swarm.step(3000)
    now = swarm.measure()
    distance, grounded = now["centre_x"] - start, now["grounded_fraction"]
    print(f"wind {wind}: it moved {distance:.1f} downwind, and {grounded:.0%} are on the ground")
