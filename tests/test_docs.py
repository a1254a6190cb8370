import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from locust_bench.cli import app
from locust_bench.models import MODELS
from locust_bench.models.parameters import declared

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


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
        exec(example, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_line_is_understood(page):
    """Running them all takes too long for this suite, so each is parsed by the real command."""
    for line in re.findall(r"^locust-bench (.*)", page.read_text(), re.MULTILINE):
        command, words = get_command(app), shlex.split(line, comments=True)
        while words and words[0] in getattr(command, "commands", ()):
            command = command.commands[words.pop(0)]
        assert command.make_context("locust-bench", words).args == []  # it raises on a bad flag
    for target in re.findall(r"^make ([\w-]+)|`make ([\w-]+)", page.read_text(), re.MULTILINE):
        assert f"\n{''.join(target)}:" in (ROOT / "Makefile").read_text()
