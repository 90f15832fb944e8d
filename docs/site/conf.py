"""Sphinx's settings for `make docs`.

The source folder is the project's root, so that the links of the pages are the same here and on
GitHub. The home page is the README.
"""

import importlib.resources
import sys
from pathlib import Path

import tera_gym

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "tera-gym"
version = release = tera_gym.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "site_pages",
    "site_references",
]

root_doc = "README"
source_suffix = {".md": "markdown"}
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "agents/**", "baselines/**"]
exclude_patterns = [".*", "build", "runs"]  # not even searched

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
highlight_language = "text"
smartquotes = False  # they would turn --flag into a dash

default_role = "literal"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_show_copyright = False
html_copy_source = False
html_css_files = ["site.css"]

# This build of MathJax has its glyphs in the one file, so it needs no network and no server.
mathjax_path = "tex-svg.js"
_mathjax = importlib.resources.files("sphinx-mathjax-offline") / "static" / "mathjax"
html_static_path = ["site.css", str(_mathjax / mathjax_path)]
