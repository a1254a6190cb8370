"""What this machine has, and the fingerprint that every stored result carries."""

import platform
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from locust_bench.system.cores import visible_cores
from locust_bench.system.limits import allowed_cores, allowed_memory

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite")
_VECTOR_EXTENSIONS = ("avx512f", "avx2", "sve", "asimd", "sse2")


def usable_cores() -> int:
    """How many threads can all run at once. More would spin while they wait for each other."""
    cores = visible_cores()
    return max(1, min(cores, int(allowed_cores() or cores)))


def available_memory() -> int:
    """Bytes that this process can still use."""
    return min([psutil.virtual_memory().available, *allowed_memory()])


def fingerprint() -> dict[str, Any]:
    """Hardware and versions. It holds no host name, user name or path, so it can be shared."""
    lines = (line.partition(":") for line in _read("/proc/cpuinfo").splitlines())
    cpu = {key.strip(): value.strip() for key, _, value in lines}
    flags = (cpu.get("flags") or cpu.get("Features", "")).split()
    return {
        "cpu": _cpu_name(cpu) or platform.processor() or platform.machine(),
        "architecture": platform.machine(),
        "cores": visible_cores(),
        "allowed_cores": allowed_cores(),
        "vector_extension": next((name for name in _VECTOR_EXTENSIONS if name in flags), None),
        "memory_bytes": psutil.virtual_memory().total,
        "system": platform.system(),
        "python": platform.python_version(),
        "libraries": library_versions(),
    }


def library_versions() -> dict[str, str | None]:
    return {name: _installed_version(name) for name in _LIBRARIES}


def describe(machine: dict[str, Any]) -> str:
    cores, allowed = machine["cores"], machine.get("allowed_cores")
    share = f"{allowed:.3g} of " if allowed and allowed < cores else ""
    parts = [machine["cpu"], f"{share}{cores} cores", machine["vector_extension"]]
    gpus = dict.fromkeys(gpu["name"] for gpu in machine.get("gpus", {}).values())
    return ", ".join(filter(None, [*parts, *gpus]))


def _cpu_name(cpu: Mapping[str, str]) -> str:
    """Python calls every Apple chip "arm", and Linux gives ARM chips only numbers."""
    if platform.system() == "Darwin":
        for program in ("sysctl", "/usr/sbin/sysctl"):
            with suppress(OSError, subprocess.SubprocessError):
                query = [program, "-n", "machdep.cpu.brand_string"]
                return subprocess.check_output(query, text=True, stderr=subprocess.DEVNULL).strip()
    if "CPU part" in cpu and "model name" not in cpu:
        return f"ARM implementer {cpu.get('CPU implementer')} part {cpu['CPU part']}"
    return cpu.get("model name", "")


def _installed_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _read(path: str) -> str:
    try:
        return Path(path).read_text().strip()
    except OSError:
        return ""
