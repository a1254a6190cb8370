import inspect
import operator
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

import locust_bench as lb
from locust_bench.cli import app
from locust_bench.models import MODELS
from locust_bench.models.parameters import declared

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def test_a_models_page_has_its_parameters_presets_and_measures(model):
    page, definition = (ROOT / "docs/models" / f"{model}.md").read_text(), MODELS[model]
    for name, parameter in declared(definition.parameters).items():
        assert re.search(
            rf"^\| `{name}` \|.*\| {re.escape(parameter.meaning)}", page, re.MULTILINE
        ), name
    for name in [*definition.presets, *definition.measures]:
        assert f"| `{name}` |" in page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names := {})
        for rules in (x for x in names.values() if lb.rules.Rules in getattr(x, "__bases__", ())):
            lb.Simulation(rules, n=9, backend="numpy").step()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_line_is_understood(page):
    """Running them all takes too long for this suite, so each is parsed by the real command."""
    for line in re.findall(r"^locust-bench (.*)", page.read_text(), re.MULTILINE):
        command, words = get_command(app), shlex.split(line, comments=True)
        if words[0].endswith("-completion"):  # it acts as soon as it is parsed
            assert any(words[0] in each.opts for each in command.params)
            continue
        while words and words[0] in getattr(command, "commands", ()):
            command = command.commands[words.pop(0)]
        assert command.make_context("locust-bench", words).args == []  # it raises on a bad flag
    for target in re.findall(r"^make ([\w-]+)|`make ([\w-]+)", page.read_text(), re.MULTILINE):
        assert f"\n{''.join(target)}:" in (ROOT / "Makefile").read_text()


REFERENCE = (ROOT / "docs/api.rst").read_text()


def public_callables():
    pattern = r"^\.\. auto\w+:: (?:locust_bench\.)?([\w.]+)(\(\))?\n((?:   :.*\n)*)"
    for name, not_for_calling, options in re.findall(pattern, REFERENCE, re.MULTILINE):
        found = lb._exported(name) if name in lb.__all__ else operator.attrgetter(name)(lb)
        if not not_for_calling and (inspect.isfunction(found) or "__init__" in vars(found)):
            yield name, found
        chosen, excluded = (
            set(re.findall(r"\w+", "".join(re.findall(rf":{key}:(.*)", options))))
            for key in ("members", "exclude-members")
        )
        for member, value in vars(found).items():
            shown = member in chosen if chosen else member[0] != "_" and member not in excluded
            if shown and inspect.isfunction(value):
                yield f"{name}.{member}", value


def test_the_reference_has_every_public_name_and_explains_every_argument():
    listed = set(re.findall(r"^\.\. (?:auto\w+|data):: (\w+)(?:\(\))?$", REFERENCE, re.MULTILINE))
    assert listed == set(lb.__all__) - {"history", "__version__"}
    arguments = [
        (name, argument, found.__doc__ or "")
        for name, found in public_callables()
        for argument in inspect.signature(found).parameters
        if argument != "self"
    ]
    assert len(arguments) > 200
    assert not [(f, x) for f, x, doc in arguments if not re.search(rf"\b{x}: \S|``{x}``", doc)]


def test_the_citation_names_this_version():
    assert f"\nversion: {lb.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "sayings"),
    [
        (
            "tutorial.md",
            ["polarization", "Advice", " 0 failed", "FAIL vicsek on kd-tree", "SLOWER"],
        ),
        ("guides/rules.md", ["vectorial noise", " 0 failed", "Advice", "55 rows"]),
        ("guides/ranking.md", ["Lab takes", "Advice", "polarization", "3 rows"]),
    ],
)
def test_a_tutorials_commands_do_what_it_says(page, sayings, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    text = (ROOT / "docs" / page).read_text()
    for rules in re.findall(r"```python\n(from locust_bench.rules.*?)```", text, re.DOTALL):
        assert rules in (ROOT / "README.md").read_text()
        (tmp_path / "flock.py").write_text(rules)
    for program in re.findall(r"```python\n(from locust_bench import Prog.*?)```", text, re.DOTALL):
        shutil.copy(ROOT / "examples/vicsek.cpp", tmp_path)
        (tmp_path / "lab.py").write_text(program)
    blocks = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    lines = "".join(blocks).splitlines()
    script = "".join(
        f"{line}\n[ $? = {int(line.endswith('# exits with 1'))} ] || exit {number}\n"
        for number, line in enumerate(lines, 1)
    )
    settings = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for role in ("AUTHOR", "COMMITTER"):
        settings |= {f"GIT_{role}_NAME": "test", f"GIT_{role}_EMAIL": "test@example.invalid"}
    done = subprocess.run(
        ["sh", "-c", script],
        cwd=tmp_path,
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert not done.returncode, f"{lines[done.returncode - 1]}\n{done.stdout}{done.stderr}"
    for said in sayings:
        assert said in done.stdout


@pytest.mark.slow
def test_the_manuals_engine_is_validated_and_ranked():
    text = (ROOT / "docs/guides/backends.md").read_text()
    (source,) = re.findall(r"```python\n(import numpy as np\n.*?)```", text, re.DOTALL)
    exec(source, names := {})
    (backend := names["Angles"]()).largest_n = 300
    (row,) = lb.bench("vicsek", backend=backend, dtype="float64", n=64, samples=6).results
    assert (row["validated"], row["status"]) == (True, "timed")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "said"),
    [("order_and_noise", "176 rows"), ("rolling_swarm", "wind 2: "), ("fastest_backend", "Advice")],
)
def test_an_example_runs(example, said, tmp_path):
    command = [sys.executable, ROOT / "examples" / f"{example}.py"]
    assert said in subprocess.check_output(command, cwd=tmp_path, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("link", ["other.md#there", "other.md#nowhere", "missing.md"])
def test_the_site_fails_on_a_broken_link(link, tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text(f"# Here\n[x]({link})\n```{{toctree}}\nother\n```\n")
    (tmp_path / "docs/other.md").write_text("# There\n")
    (flags,) = re.findall(r"sphinx-build (.*) \. build/site", (ROOT / "Makefile").read_text())
    command = [sys.executable, "-m", "sphinx", *flags.split(), tmp_path, tmp_path / "site"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode == 0) == (link == "other.md#there"), done.stderr
