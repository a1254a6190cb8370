"""Stores what a release offers. Run it once, at that release: python -m tests.releases.describe"""

import importlib
import inspect
import operator
import pkgutil
import re
import shutil
from pathlib import Path

from typer.main import get_command

import locust_bench


def find(name):
    """From "module:attribute.member". Three commands are also modules, which can be called."""
    module, _, attribute = name.partition(":")
    found = operator.attrgetter(attribute)(importlib.import_module(module))
    if inspect.ismodule(found) and callable(found):
        return locust_bench._exported(attribute)
    return found


def arguments_of(found):
    """Each one's name, with = if it has a default. A * comes before those that must be named."""
    if not (inspect.isfunction(found) or inspect.isclass(found)):
        return []
    try:
        declared = inspect.signature(found).parameters.values()
    except ValueError:
        return []
    plain = [x for x in declared if x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL)]
    return [
        "*" * (x.kind is x.KEYWORD_ONLY) + x.name + "=" * (x.default is not x.empty) for x in plain
    ]


def flags_of(group, prefix=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from flags_of(command, f"{name}.")
        else:
            yield prefix + name, [x for each in command.params for x in each.opts if x[0] == "-"]


def _offered(modules, texts):
    packages = [importlib.import_module(name) for name, is_package in modules if is_package]
    names = [f"{x.__name__}:{name}" for x in packages for name in getattr(x, "__all__", ())]
    for module, used in re.findall(r"^from (locust_bench\S*) import ([\w, ]+)$", texts, re.M):
        names += [f"{module}:{name}" for name in used.split(", ")]
    for name in dict.fromkeys(names):
        yield name
        is_documented = name.startswith(("locust_bench:", "locust_bench.rules:"))
        if inspect.isclass(found := find(name)) and is_documented:
            yield from (f"{name}.{member}" for member in vars(found) if member[0] != "_")


def describe(root, folder):
    from locust_bench.cli import app

    modules = [("locust_bench", True)]
    modules += [
        (x.name, x.ispkg) for x in pkgutil.walk_packages(locust_bench.__path__, "locust_bench.")
    ]
    modules = [x for x in modules if not re.search(r"__main__|numba_cuda\.kernels", x[0])]
    manual = "\n".join(
        x.read_text() for x in [root / "README.md", *sorted(root.glob("docs/**/*.md"))]
    )
    shutil.copytree(
        root / "examples", folder / "examples", ignore=shutil.ignore_patterns("__*", "*.yml")
    )
    texts = "\n".join([manual, *(x.read_text() for x in sorted(folder.glob("examples/*.py")))])
    files = {
        "modules.txt": [name for name, _ in modules],
        "names.txt": [" ".join([x, *arguments_of(find(x))]) for x in _offered(modules, texts)],
        "flags.txt": [" ".join([name, *flags]) for name, flags in flags_of(get_command(app))],
        "commands.txt": re.findall(r"^locust-bench (.*)", manual, re.M),
        "python.txt": [f"{x}#---" for x in re.findall(r"```python\n(.*?)```", manual, re.DOTALL)],
    }
    for name, lines in files.items():
        (folder / name).write_text("".join(f"{line}\n" for line in lines))


if __name__ == "__main__":
    describe(Path.cwd(), Path(__file__).parent / locust_bench.__version__)
