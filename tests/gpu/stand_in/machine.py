"""GPUs as NVIDIA's documentation of the driver describes them, and no more lenient.

Queued work is put off until the host waits for it, which is the latest that a GPU may do it.
"""

import collections
import ctypes
import itertools
from dataclasses import dataclass, field

import numpy as np

from locust_bench.impls.gpu.emulator.program import Memory, program_of
from locust_bench.impls.gpu.emulator.ptx import read_entry

ERRORS = {
    "INVALID_VALUE": 1,
    "OUT_OF_MEMORY": 2,
    "NO_DEVICE": 100,
    "INVALID_DEVICE": 101,
    "INVALID_CONTEXT": 201,
    "NO_BINARY_FOR_GPU": 209,
    "INVALID_HANDLE": 400,
    "ILLEGAL_STATE": 401,
    "STREAM_CAPTURE_UNSUPPORTED": 900,
    "STREAM_CAPTURE_INVALIDATED": 901,
}
_RELAXED = 2
_FIRST_ADDRESS, _ADDRESS_BITS = 1 << 47, 32


class RefusalError(Exception):
    def __init__(self, name):
        super().__init__(name)
        self.code = ERRORS[name]


def require(condition, error):
    if not condition:
        raise RefusalError(error)


@dataclass
class Card:
    name: str = "Stand-in"
    architecture: int = 75
    memory: int = 1 << 30


@dataclass
class Stream:
    device: int
    queue: collections.deque = field(default_factory=collections.deque)
    captured: list | None = None
    relaxed: bool = False
    spoilt: bool = False


@dataclass
class Event:
    stream: Stream | None = None
    done: bool = True


class Machine:
    def __init__(self):
        self.contexts, self.allocations, self.objects = [], {}, {}
        self._numbers = itertools.count(1)
        self.reset()

    def reset(self):
        self.cards = [Card(), Card("Second stand-in"), Card("Newer stand-in", 89)]
        self.version = 13000
        self.runs_kernels, self.during_capture = True, None
        self.calls, self.launches_run, self.longest_queue = collections.Counter(), [], 0

    def card(self, index):
        require(index < len(self.cards), "INVALID_DEVICE")
        return self.cards[index]

    @property
    def device(self):
        require(self.contexts, "INVALID_CONTEXT")
        return self.contexts[-1]

    def keep(self, thing):
        self.objects[handle := 0x1000 + next(self._numbers)] = thing
        return handle

    def find(self, handle):
        require(handle in self.objects, "INVALID_HANDLE")
        return self.objects[handle]

    def destroy(self, handle):
        self.find(handle)
        del self.objects[handle]

    def streams(self):
        return [each for each in list(self.objects.values()) if isinstance(each, Stream)]

    def stream(self, handle):
        """CUDA's default stream is left out, since it cannot be captured."""
        stream = self.find(handle)
        require(stream.device == self.device, "INVALID_HANDLE")
        return stream

    def bytes_in_use(self, device):
        return sum(x.nbytes for owner, x in list(self.allocations.values()) if owner == device)

    def allocate(self, size):
        self._forbid(each for each in self.streams() if not each.relaxed)
        require(size, "INVALID_VALUE")
        free = self.card(self.device).memory - self.bytes_in_use(self.device)
        require(size <= free, "OUT_OF_MEMORY")
        address = _FIRST_ADDRESS + (next(self._numbers) << _ADDRESS_BITS)
        self.allocations[address] = self.device, np.full(size, 0xFF, np.uint8)
        return address

    def free(self, address):
        self._forbid(each for each in self.streams() if not each.relaxed)
        require(address in self.allocations, "INVALID_VALUE")
        for stream in self.streams():
            self._drain(stream)
        del self.allocations[address]

    def memory_at(self, address, device):
        """To the end of its allocation, or None if it is not in one of that device's."""
        offset = address % (1 << _ADDRESS_BITS)
        owner, values = self.allocations.get(address - offset, (None, None))
        return values[offset:] if owner == device else None

    def fill(self, address, value, size, handle):
        target = self._exactly(address, size)
        self.enqueue(handle, lambda: target.fill(value))

    def upload(self, address, source, size, handle):
        self._forbid([self.stream(handle)])
        target, values = self._exactly(address, size), _on_the_host(source, size).copy()
        self.enqueue(handle, lambda: np.copyto(target, values))

    def download(self, target, address, size, handle):
        self._forbid([self.stream(handle)])
        source = self._exactly(address, size)
        self.enqueue(handle, lambda: np.copyto(_on_the_host(target, size), source))

    def function(self, module, name):
        device, ptx = self.find(module)
        return self.keep((device, ptx, name, read_entry(ptx, name).parameters))

    def launch(self, function, blocks, threads, handle, pointers):
        device, ptx, name, sizes = self.find(function)
        require(device == self.device, "INVALID_HANDLE")
        require(0 < blocks < 2**31 and 0 < threads <= 1024, "INVALID_VALUE")
        addresses = (ctypes.c_void_p * len(sizes)).from_address(pointers)
        values = list(map(ctypes.string_at, addresses, sizes.values()))

        def parameter(value):
            found = self.memory_at(int.from_bytes(value, "little"), device)
            return Memory("an allocation", found) if found is not None else value

        def run():
            self.launches_run.append((device, name))
            program_of(ptx, name).bind(blocks, threads, list(map(parameter, values)), False)()

        if self.during_capture and self.stream(handle).captured:
            self.during_capture(handle)
        self.enqueue(handle, run if self.runs_kernels else _nothing)

    def enqueue(self, handle, work):
        stream = self.stream(handle)
        require(not stream.spoilt, "STREAM_CAPTURE_INVALIDATED")
        (stream.queue if stream.captured is None else stream.captured).append(work)
        self.longest_queue = max(self.longest_queue, len(stream.queue))

    def synchronize(self, handle):
        self._forbid([stream := self.stream(handle)])
        self._drain(stream)

    def record(self, handle, stream):
        event = self.find(handle)
        event.stream, event.done = self.stream(stream), False
        self.enqueue(stream, lambda: setattr(event, "done", True))

    def wait_for(self, handle):
        event = self.find(handle)
        while not event.done:
            self._forbid([event.stream])
            event.stream.queue.popleft()()

    def begin_capture(self, handle, mode):
        require(handle, "STREAM_CAPTURE_UNSUPPORTED")
        require((stream := self.stream(handle)).captured is None, "ILLEGAL_STATE")
        stream.captured, stream.relaxed = [], mode == _RELAXED

    def end_capture(self, handle):
        require((stream := self.stream(handle)).captured is not None, "ILLEGAL_STATE")
        nodes, spoilt, stream.captured, stream.spoilt = stream.captured, stream.spoilt, None, False
        require(not spoilt, "STREAM_CAPTURE_INVALIDATED")
        return self.keep([each for each in nodes if each is not _nothing])

    def instantiate(self, graph):
        return self.keep(tuple(self.find(graph)))

    def replay(self, executable, handle):
        nodes = self.find(executable)
        require(isinstance(nodes, tuple), "INVALID_VALUE")
        self.enqueue(handle, lambda: [each() for each in nodes])

    def _forbid(self, streams):
        """What may not be done during a capture also spoils it."""
        for stream in (each for each in streams if each.captured is not None):
            stream.spoilt = True
            raise RefusalError("STREAM_CAPTURE_UNSUPPORTED")

    def _drain(self, stream):
        while stream.queue:
            stream.queue.popleft()()

    def _exactly(self, address, size):
        found = self.memory_at(address, self.device)
        require(found is not None and size <= found.size, "INVALID_VALUE")
        return found[:size]


def _on_the_host(address, size):
    return np.ctypeslib.as_array((ctypes.c_uint8 * size).from_address(address))


def _nothing():
    pass
