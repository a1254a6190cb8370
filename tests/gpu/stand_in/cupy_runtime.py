"""CUDA's runtime, as CuPy calls it.

NVIDIA's own needs undocumented parts of the driver, and is linked into one of CuPy's modules. So
that module's functions are replaced, in the table from which the others import them.
"""

import ctypes
import functools

from tests.gpu.stand_in.driver_calls import attribute_of
from tests.gpu.stand_in.forwarding import library_of
from tests.gpu.stand_in.machine import Event, RefusalError, Stream, require

_TO_THE_DEVICE = 1


class Runtime:
    def __init__(self, machine):
        self.machine, self.current, self.pinned = machine, 0, {}

    def _ensure_context(self):
        self.machine.contexts[-1:] = [self.current]

    def driverGetVersion(self):
        return self.machine.version

    def getDeviceCount(self):
        require(self.machine.cards, "NO_DEVICE")
        return len(self.machine.cards)

    def getDevice(self):
        return self.current

    def setDevice(self, index: int):
        self.machine.card(index)
        self.current = index
        self._ensure_context()

    def getDeviceProperties(self, index: int):
        card = self.machine.card(index)
        major, minor = divmod(card.architecture, 10)
        return {"name": card.name.encode(), "major": major, "minor": minor}

    def deviceGetAttribute(self, attribute: int, index: int):
        return attribute_of(self.machine.card(index), attribute)

    def malloc(self, size):
        return self.machine.allocate(size)

    def free(self, address):
        self.machine.free(address)

    def hostAlloc(self, size):
        memory = ctypes.create_string_buffer(size)
        self.pinned[ctypes.addressof(memory)] = memory
        return ctypes.addressof(memory)

    def freeHost(self, address):
        del self.pinned[address]

    def memsetAsync(self, address, value: int, size, stream):
        self.machine.fill(address, value, size, stream)

    def memcpyAsync(self, target, source, size, kind: int, stream):
        copy = self.machine.upload if kind == _TO_THE_DEVICE else self.machine.download
        copy(target, source, size, stream)

    def streamCreateWithPriority(self):
        return self.machine.keep(Stream(self.machine.device))

    def streamSynchronize(self, stream):
        self.machine.synchronize(stream)

    def streamIsCapturing(self, stream):
        return int(bool(stream) and self.machine.find(stream).captured is not None)

    def streamBeginCapture(self, stream, _skip_dispatch, optional):
        _count, mode = (ctypes.c_int * 2).from_address(optional)  # as Cython passes it
        self.machine.begin_capture(stream, mode)

    def streamEndCapture(self, stream):
        return self.machine.end_capture(stream)

    def graphInstantiate(self, graph):
        return self.machine.instantiate(graph)

    def graphLaunch(self, executable, stream):
        self.machine.replay(executable, stream)

    def eventCreateWithFlags(self):
        return self.machine.keep(Event())

    def eventRecord(self, event, stream):
        self.machine.record(event, stream)

    def eventSynchronize(self, event):
        self.machine.wait_for(event)

    def streamDestroy(self, handle):
        self.machine.destroy(handle)

    graphDestroy = graphExecDestroy = eventDestroy = streamDestroy


def install(machine):
    from cupy_backends.cuda.api import runtime as theirs

    ours, api = Runtime(machine), ctypes.pythonapi
    api.PyCapsule_GetName.restype = ctypes.c_char_p

    def raising_their_errors(name):
        @functools.wraps(call := getattr(ours, name))
        def handler(*arguments):
            machine.calls[name] += 1
            if name not in ("getDevice", "setDevice") and not machine.contexts:
                ours._ensure_context()
            try:
                return call(*arguments)
            except RefusalError as refusal:
                raise theirs.CUDARuntimeError(refusal.code) from None

        return handler

    handlers = {x: raising_their_errors(x) for x in vars(Runtime) if not x.startswith("__")}
    capsules = {name: ctypes.py_object(theirs.__pyx_capi__[name]) for name in handlers}
    results = {
        f"ours_{k}": api.PyCapsule_GetName(v).decode().split()[0] for k, v in capsules.items()
    }
    library = library_of("runtime.so", {f"ours_{k}": v for k, v in handlers.items()}, results)
    for name, capsule in capsules.items():
        api.PyCapsule_SetPointer(capsule, getattr(library, f"ours_{name}"))
        setattr(theirs, name, handlers[name])
