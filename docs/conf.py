"""Sphinx's configuration. The build fetches nothing, and the pages load nothing from elsewhere."""

import sys
from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).parent
sys.path[:0] = [str(DOCS.parent), str(DOCS / "_ext")]  # this checkout, and not an installed copy

project = "mixedlv"
version = release = import_module("mixedlv").__version__

extensions = ["myst_parser", "api_reference"]
templates_path = ["_templates"]

# A link to a page, a heading or a name that is not there gives a warning.
nitpicky = True
myst_heading_anchors = 4  # with the anchors that a repository's viewer gives them
default_role = "py:obj"  # in a docstring, `name` is a link and ``name`` is code

smartquotes = False  # which would turn a --flag into a dash, and curl the quotes of "auto"
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_sidebars = {"**": ["all-pages"]}
html_copy_source = False
html_domain_indices = False
html_show_copyright = False
html_theme_options = {
    "navbar_center": [],  # the sidebar lists every page
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
}
