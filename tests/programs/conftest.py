import importlib
import itertools
import shlex
import sys
import textwrap

import pytest

_numbers = itertools.count()
# Agents fly straight on, with a random push, which is enough to show what a program was given.
DRIFT = """
import math, os, random, sys, time
start, end, steps, seed, speed = sys.argv[1:6]
random.seed(int(seed))
rows = [[float(x) for x in line.split()] for line in open(start)]
for row in rows * int(steps):
    row[0] += float(speed) * math.cos(row[2])
    row[1] += float(speed) * math.sin(row[2])
    row[2] += 0.1 * random.random()
"""
WRITE = 'open(end, "w").write("".join(" ".join(map(repr, row)) + "\\n" for row in rows))\n'


@pytest.fixture(autouse=True)
def _own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(
        "platformdirs.user_cache_path", lambda _: tmp_path_factory.getbasetemp() / "cache"
    )


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Writes a program and its class in a folder with an awkward name, and returns module:Class."""
    (folder := tmp_path / "my lab's code").mkdir()
    monkeypatch.syspath_prepend(folder)

    def write(ending=WRITE, **declared):
        (folder / "drift.py").write_text(DRIFT + textwrap.dedent(ending))
        python = shlex.quote(sys.executable)
        command = python + " -IS drift.py {start} {end} {steps} {seed} {speed}"
        lines = {"models": ("vicsek",), "command": command, "columns": "x y angle"} | declared
        body = "".join(f"    {name} = {value!r}\n" for name, value in lines.items())
        name = f"lab{next(_numbers)}"
        source = f"from locust_bench import ProgramBackend\nclass Lab(ProgramBackend):\n{body}"
        (folder / f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        return f"{name}:Lab"

    write.folder = folder
    return write
