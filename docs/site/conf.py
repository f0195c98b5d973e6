"""Sphinx's settings for `make site`.

The source is the whole repository, so that a relative link means the same here as on GitHub.
A link to a file that is not a page becomes a download.
"""

import sys
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import gridtariff

sys.path.insert(0, str(Path(__file__).parent))

project = "gridtariff"
author = "The gridtariff contributors"
release = gridtariff.__version__

extensions = ["myst_parser", "mathml", "navigation", "reference"]
root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "docs/**.md",
    "plugins/gridtariff_examples/networks/CREDITS.md",
    "tests/release/README.md",
]
exclude_patterns = [".*", "docs/_build"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False  # so that "R$ 5 to R$ 7" is not an equation
myst_dmath_allow_digits = False
myst_heading_anchors = 6
smartquotes = False  # the tables quote values as a study must spell them
highlight_language = "text"

add_module_names = False
python_maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a browser cannot fetch these from a folder
html_domain_indices = False


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
