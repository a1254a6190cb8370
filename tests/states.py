import numpy as np


def assert_same_state(a, b):
    assert a.keys() == b.keys()
    for name in a:
        np.testing.assert_array_equal(a[name], b[name], strict=True)


def step_and_wait(run, steps):
    run.step(steps)
    run.synchronize()
