"""The ways in which a right program may differ from ours. Each completes "It ...".

A habit is named only after a second check has shown that the model itself is kept.
"""

DIGITS = "is off in the last digits of float64, by less than float32 would show"
BOX_EDGE = "can leave an agent exactly on the far edge of the box, as `% box` does"
ONE_POINT = "makes its own choice for agents at exactly the same point"
TIE = "makes its own choice at an exact tie, such as a neighbour on an edge or a body at rest"
ZERO_SUM = "makes its own choice of direction where a vector is exactly zero"
UNDEFINED = "has no result at an exact tie, such as two agents at the same point"
DEFINED = "has a result at an exact tie for which the rules have none"

CALLS = "rounds differently when its steps are split into calls, or resumed"
BATCHES = "rounds differently in a batch of replicates"
THREADS = "rounds differently on another number of threads"
RUNS = "rounds differently from one run to the next"

UNSEEDED = "ignores the seed, so a run cannot be repeated"
ONE_SEED = "ignores the seed, and draws the same numbers in every run"
