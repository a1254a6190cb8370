"""Sphinx's settings. The site's source is the repository's root, so it holds the reports too."""

from collections.abc import Iterator
from typing import Any

from docutils import nodes
from sphinx.util.docutils import SphinxDirective
from typer.main import get_command

import locust_bench
from locust_bench import __version__
from locust_bench.cli.running import new_app
from locust_bench.commands.listings import backends, models
from locust_bench.commands.report import report

# These three are modules that can be called. Sphinx must see the functions that they call.
vars(locust_bench).update(backends=backends, models=models, report=report)

project, version, release = "locust-bench", __version__, __version__
copyright = "The locust-bench authors"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["*.md", "docs/**", "reports/**"]
html_theme = "furo"
html_copy_source = False
highlight_language = "text"
nitpicky = True
default_role = "literal"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"


class CommandHelp(SphinxDirective):
    """A section for each command, with its own help."""

    def run(self) -> list[nodes.Node]:
        return list(self._sections(get_command(new_app()), "locust-bench"))

    def _sections(self, group: Any, prefix: str) -> Iterator[nodes.section]:
        for name, command in group.commands.items():
            line = f"{prefix} {name}"
            if hasattr(command, "commands"):
                yield from self._sections(command, line)
                continue
            text = command.get_help(
                command.context_class(command, info_name=line, terminal_width=88)
            )
            parts = nodes.title(text=line), nodes.literal_block(text, text)
            yield nodes.section("", *parts, ids=[nodes.make_id(line)])


def setup(app: Any) -> None:
    app.add_directive("command-help", CommandHelp)
