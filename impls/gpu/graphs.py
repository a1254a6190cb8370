"""A real GPU's queue of work, where a sequence of launches is replayed as one CUDA graph."""

import collections
import logging
import threading
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager

from locust_bench.impls.gpu.device import Device, Launch, Work


class GraphDevice(Device):
    """All its work goes in order through one stream, which is not CUDA's default one."""

    def __init__(self) -> None:
        self.replays_graphs = True
        self.lock = threading.RLock()
        """A capture would swallow whatever another thread gave the stream."""
        self._unfinished = collections.deque[Work]()

    @abstractmethod
    def in_use(self) -> AbstractContextManager[None]:
        """Holds the lock, and makes this the current GPU. The methods below are called within."""

    @abstractmethod
    def capture(self, work: Work) -> Work:
        """Record the work without doing it. On failure, the stream is left fit for use."""

    @abstractmethod
    def mark(self) -> Work:
        """Something that waits for the work queued so far."""

    def sequence(self, launches: Sequence[Launch]) -> Work:
        with self.in_use():
            plain = super().sequence(launches)
            replay = self._as_a_graph(plain)

        def enqueue(_its_arrays: object = launches) -> None:
            with self.in_use():
                replay()
                # One is running and one waits. So the GPU is never idle, and Ctrl-C is never far.
                self._unfinished.append(self.mark())
                while len(self._unfinished) > 1:
                    self._unfinished.popleft()()

        return enqueue

    def _as_a_graph(self, plain: Work) -> Work:
        try:
            return self.capture(plain) if self.replays_graphs else plain
        except RuntimeError as error:
            self.replays_graphs = False
            logging.getLogger("locust_bench").warning(
                "Warning: a CUDA graph could not be made (%s).\n"
                "Kernels will be launched one by one, which is slower. Results are the same.",
                error,
            )
            return plain
