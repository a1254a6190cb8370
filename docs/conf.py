"""Sphinx's settings. The site's source is the repository's root, so it holds the reports too."""

import locust_bench
from locust_bench import __version__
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
