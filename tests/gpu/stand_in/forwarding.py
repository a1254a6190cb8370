"""A library whose C functions pass their arguments to Python's.

Every argument is taken as a 64-bit word, which suits Linux on x86 and ARM. Of one that is
annotated `int`, only the lower half means anything.
"""

import ctypes
import inspect
import subprocess
import tempfile
from pathlib import Path

from locust_bench.impls.gpu.emulator.program import find_compiler

_WORDS = ", ".join(f"a{k}" for k in range(11))
_SOURCE = """
using word = unsigned long;
extern "C" {
int PyGILState_Ensure();
void PyGILState_Release(int), Py_DecRef(void*), *PyObject_CallFunction(void*, const char*, ...);
long PyLong_AsLong(void*);
void* handlers[256];

#define FORWARD(name, number, returns_object, on_error) \\
    long name(PARAMETERS) { \\
        int lock = PyGILState_Ensure(); \\
        void* answer = PyObject_CallFunction(handlers[number], "kkkkkkkkkkk", WORDS); \\
        long result = returns_object ? long(answer) : answer ? PyLong_AsLong(answer) : on_error; \\
        if (!returns_object) Py_DecRef(answer); \\
        PyGILState_Release(lock); \\
        return result; \\
    }
""".replace("PARAMETERS", _WORDS.replace("a", "word a")).replace("WORDS", _WORDS)
_kept = []


def library_of(soname, handlers, results=None):
    """`results` has the C types that are not `int`. Cython takes a null one as a sign of error."""
    lines = []
    for number, name in enumerate(handlers):
        kind = (results or {}).get(name, "int")
        lines.append(f"FORWARD({name}, {number}, {int(kind == 'PyObject')}, {-(kind == 'int')})")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / soname
        command = [find_compiler(), "-xc++", "-shared", "-fPIC", f"-Wl,-soname,{soname}", "-"]
        subprocess.run(
            [*command, "-o", path], input="\n".join([_SOURCE, *lines, "}"]), text=True, check=True
        )
        library = ctypes.CDLL(str(path))
    table = (ctypes.py_object * len(handlers)).in_dll(library, "handlers")
    table[:] = [*map(_taking_words, handlers.values())]
    _kept.append(table)
    return library


def _taking_words(handler):
    parameters = inspect.signature(handler).parameters.values()
    masks = [2**32 - 1 if each.annotation is int else -1 for each in parameters]
    return lambda *words: handler(*map(int.__and__, words, masks))


def put(address, value, kind=ctypes.c_uint64):
    kind.from_address(address).value = value
