"""The driver's C interface, as `libcuda.so.1`."""

import ctypes
import functools
import re

from locust_bench.impls.numba_cuda.compiler import NumbaCompiler
from tests.gpu.stand_in.forwarding import library_of, put
from tests.gpu.stand_in.machine import ERRORS, Event, RefusalError, Stream, require

_FIRST_CONTEXT = 0x100
_MAJOR, _MINOR = 75, 76
_NAMES = {
    code: ctypes.create_string_buffer(f"CUDA_ERROR_{x}".encode()) for x, code in ERRORS.items()
}


class Calls:
    def __init__(self, machine):
        self.machine, self.library, self.last_linked = machine, None, None

    def cuGetProcAddress_v2(self, name, function, _version, _flags, status):
        found = getattr(self.library, ctypes.string_at(name).decode(), None)
        put(function, ctypes.cast(found, ctypes.c_void_p).value or 0)
        if status:
            put(status, not found, ctypes.c_int)

    def cuGetErrorName(self, code: int, text):
        put(text, ctypes.addressof(_NAMES[code]))

    cuGetErrorString = cuGetErrorName

    def cuGetExportTable(self):
        """It is undocumented. NVRTC asks, and does without."""
        raise RefusalError("INVALID_VALUE")

    def cuInit(self):
        require(self.machine.cards, "NO_DEVICE")

    def cuDriverGetVersion(self, version):
        put(version, self.machine.version, ctypes.c_int)

    def cuDeviceGetCount(self, count):
        put(count, len(self.machine.cards), ctypes.c_int)

    def cuDeviceGet(self, device, index: int):
        self.machine.card(index)
        put(device, index, ctypes.c_int)

    def cuDeviceGetName(self, name, size: int, device: int):
        put(name, self.machine.card(device).name.encode(), ctypes.c_char * size)

    def cuDeviceGetAttribute(self, value, attribute: int, device: int):
        put(value, attribute_of(self.machine.card(device), attribute), ctypes.c_int)

    def cuDevicePrimaryCtxRetain(self, context, device: int):
        put(context, _FIRST_CONTEXT + device)

    def cuCtxPushCurrent(self, context):
        self.machine.contexts.append(context - _FIRST_CONTEXT)

    def cuCtxPopCurrent(self):
        require(self.machine.contexts, "INVALID_CONTEXT")
        self.machine.contexts.pop()

    def cuCtxGetCurrent(self, context):
        put(context, _FIRST_CONTEXT + self.machine.device if self.machine.contexts else 0)

    def cuMemAlloc(self, address, size):
        put(address, self.machine.allocate(size))

    def cuMemFree(self, address):
        self.machine.free(address)

    def cuMemsetD8Async(self, address, value: int, size, stream):
        self.machine.fill(address, value & 255, size, stream)

    def cuMemcpyHtoDAsync(self, address, source, size, stream):
        self.machine.upload(address, source, size, stream)

    def cuMemcpyDtoHAsync(self, target, address, size, stream):
        self.machine.download(target, address, size, stream)

    def cuModuleLoadData(self, module, image):
        """Machine code cannot be run here, so the PTX of the same link takes its place."""
        ptx = ctypes.string_at(image).decode("latin-1")
        if ptx.startswith("\x7fELF"):
            code, ptx = self.last_linked
            assert ctypes.string_at(image, len(code)) == code
        built, card = int(re.search(r"\.target sm_(\d+)", ptx)[1]), self._card().architecture
        require(card // 10 * 10 <= built <= card, "NO_BINARY_FOR_GPU")
        put(module, self.machine.keep((self.machine.device, ptx)))

    def cuModuleUnload(self, module):
        self.machine.destroy(module)

    def cuModuleGetFunction(self, function, module, name):
        put(function, self.machine.function(module, ctypes.string_at(name).decode()))

    def cuLaunchKernel(
        self, function, blocks: int, _y, _z, threads: int, _ty, _tz, _shared, stream, parameters
    ):
        self.machine.launch(function, blocks, threads, stream, parameters)

    def cuStreamCreate(self, stream):
        put(stream, self.machine.keep(Stream(self.machine.device)))

    def cuStreamSynchronize(self, stream):
        self.machine.synchronize(stream)

    def cuStreamBeginCapture(self, stream, mode: int):
        self.machine.begin_capture(stream, mode)

    def cuStreamEndCapture(self, stream, graph):
        put(graph, self.machine.end_capture(stream))

    def cuGraphInstantiateWithFlags(self, executable, graph):
        put(executable, self.machine.instantiate(graph))

    def cuGraphLaunch(self, executable, stream):
        self.machine.replay(executable, stream)

    def cuEventCreate(self, event):
        put(event, self.machine.keep(Event()))

    def cuEventRecord(self, event, stream):
        self.machine.record(event, stream)

    def cuEventSynchronize(self, event):
        self.machine.wait_for(event)

    cuGraphDestroy = cuGraphExecDestroy = cuEventDestroy = cuModuleUnload

    def _card(self):
        return self.machine.card(self.machine.device)


def attribute_of(card, attribute):
    return dict(zip((_MAJOR, _MINOR), divmod(card.architecture, 10), strict=True))[attribute]


def install(machine):
    calls, machine_code = Calls(machine), NumbaCompiler.machine_code

    def returning_a_status(name):
        @functools.wraps(call := getattr(calls, name))
        def handler(*arguments):
            machine.calls[name] += 1
            try:
                call(*arguments)
            except RefusalError as refusal:
                return refusal.code
            return 0

        return handler

    def remembered(compiler, launch, architecture):
        code = machine_code(compiler, launch, architecture)
        calls.last_linked = code, compiler.ptx(launch, architecture)
        return code

    handlers = {name: returning_a_status(name) for name in vars(Calls) if name.startswith("cu")}
    calls.library = library_of("libcuda.so.1", handlers)
    NumbaCompiler.machine_code = remembered
