import numba
import numpy as np
import pytest

from locust_bench.impls.numba_cpu.models.strombom.turn_order import new_queue, shuffle
from locust_bench.streams import UNIFORM_BITS

compiled_shuffle = numba.njit(lambda queue: shuffle(queue))


@pytest.mark.parametrize("n", [1, 2, 50, 8191, 8192, 100_000])
def test_turns_go_by_ticket_and_then_by_id(n):
    rng, queue = np.random.default_rng(0), new_queue(n)
    tickets = rng.choice(rng.integers(1 << UNIFORM_BITS, size=n), n)  # many are drawn twice
    ids = rng.permutation(n)
    queue.keys[0, :n] = tickets << 32 | ids
    compiled_shuffle(queue)
    np.testing.assert_array_equal(queue.order[0, :n], np.lexsort((ids, tickets)))
