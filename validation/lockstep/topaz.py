from collections.abc import Iterator

from locust_bench.validation.lockstep.cases import Case, Run


def _awkward() -> Iterator[Run]:
    scenes = {
        "one agent": [[1, 1]],
        "two at one point": [[1, 1], [1, 1], [2, 1]],
        "out of each other's reach": [[0, 1], [0.5, 1], [3e4, 1], [3e4, 2]],
        "all on the ground": [[0, 0], [0.5, 0], [3, 0]],
    }
    for label, position in scenes.items():
        yield Run(preset="rolling", state={"position": position}, label=label)


# Long time steps lift the change well above the rounding of a float32 position.
CASES = [
    Case("catastrophic", Run((0, 3, 40), n=100)),
    Case(
        "h-stable replicates", Run((0, 20), n=37, preset="h-stable", params={"dt": 1}, replicates=3)
    ),
    Case("landing and rolling", Run((0, 130, 400), n=50, preset="rolling", params={"dt": 0.02})),
    Case("noise", Run((0, 170), n=33, preset="rolling", params={"noise": 1, "dt": 0.02})),
    Case("1,100 agents", Run(n=1100, params={"dt": 0.1})),
    Case("awkward scenes", _awkward),
    Case("a long smear", Run((2000, 6000), preset="smear", params={"dt": 0.5}), level="full"),
    Case("10,007 agents", Run(n=10_007, params={"dt": 0.01}), level="full"),
]
SHORT_CASES = [
    Case(
        "a block for each replicate",
        Run((170,), n=33, preset="rolling", params={"noise": 1, "dt": 0.02}, replicates=2),
    ),
    Case("several blocks", Run(n=260, params={"dt": 0.1})),
]
PINNED = [
    Run((2,), n=12, preset="catastrophic"),
    Run((2,), n=12, preset="h-stable"),
    Run((260,), n=12, preset="bubble"),
    Run((400,), n=12, preset="rolling", params={"noise": 0.5}),
    Run((2,), n=12, preset="smear"),
]
