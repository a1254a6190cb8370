import re
from pathlib import Path

import pytest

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
def test_links_lead_somewhere_and_python_examples_run(page):
    text = page.read_text()
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, {})
